// Compiles the C kernels. Kelp runs without them, more slowly, so a failure is only a notice.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, renameSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('../libs/native', import.meta.url));

function compile() {
  const headers = dirname(createRequire(import.meta.url).resolve('node-api-headers/package.json'));
  const sources = readdirSync(join(root, 'c')).filter((name) => name.endsWith('.c'));
  const target = join(root, 'build', `kernels-${process.platform}-${process.arch}.node`);
  // Built beside and renamed, because a running process may have the old file mapped.
  const draft = `${target}.${process.pid}`;
  const flags = ['-O3', '-std=gnu11', '-Wall', '-fPIC', '-shared', '-fvisibility=hidden'];
  if (process.platform === 'darwin') flags.push('-undefined', 'dynamic_lookup');

  mkdirSync(dirname(target), { recursive: true });
  const run = spawnSync(
    process.env.CC ?? 'cc',
    [...flags, '-I', join(headers, 'include'), '-o', draft, ...sources],
    {
      cwd: join(root, 'c'),
      encoding: 'utf8',
    },
  );
  if (run.status !== 0) throw run.error ?? new Error(run.stderr);
  renameSync(draft, target);
}

try {
  compile();
} catch (error) {
  console.error(`kelp: the C kernels were not built, so portable code will run instead (${String(error)})`);
}
