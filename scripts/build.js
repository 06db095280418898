// Generates the types of proto/, and bundles apps/ and libs/ into dist/.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { parse } from 'node:path';
import { build } from 'esbuild';
import typescript from 'typescript';

function generateProtoTypes() {
  const folder = 'libs/rpc/src/generated';
  const protos = readdirSync('proto/kelp').map((name) => `kelp/${name}`);
  // Keep these equal to the loader's options in libs/rpc/src/schema.ts.
  const shape = ['--longs=Number', '--enums=String', '--defaults'];
  const names = ['--inputTemplate=%sInput', '--outputTemplate=%s', '--grpcLib=@grpc/grpc-js'];
  rmSync(folder, { recursive: true, force: true });
  const generator = 'node_modules/@grpc/proto-loader/build/bin/proto-loader-gen-types.js';
  const options = [...shape, ...names, `--outDir=${folder}`, '--includeDirs=proto'];
  execFileSync(process.execPath, [generator, ...options, '--', ...protos], { stdio: 'inherit' });

  const exports = readdirSync(`${folder}/kelp`).map(
    (file) => `export type * from './kelp/${parse(file).name}';\n`,
  );
  writeFileSync(`${folder}/index.ts`, exports.join(''));
}

function declarePublicApi() {
  const source = readFileSync('apps/cli/src/index.ts', 'utf8');
  const { outputText } = typescript.transpileDeclaration(source, { fileName: 'index.ts' });
  mkdirSync('dist/types', { recursive: true });
  writeFileSync('dist/types/index.d.ts', outputText);
}

rmSync('dist', { recursive: true, force: true });
generateProtoTypes();
declarePublicApi();
await build({
  entryPoints: {
    index: 'apps/cli/src/index.ts',
    kelp: 'apps/cli/src/main.ts',
    'digest-worker': 'libs/service/src/digest/worker.ts',
  },
  outdir: 'dist',
  bundle: true,
  splitting: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  target: 'node20',
  sourcemap: true,
});
