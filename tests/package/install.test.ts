import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runEmbedded } from '../support/embedding';
import { checkout, run, temporaryFolder } from '../support/processes';
import { needProgram } from '../support/programs';
import { expectWorkingMini, freshClone, npm } from './checkouts';

const typedProgram = `
  import { type Kelp, startKelp } from 'kelpfs';
  const kelp: Kelp = await startKelp({ buckets: ['bucket'] });
  export const endpoint: string = kelp.endpoint;
  // @ts-expect-error The types are real, so a wrong option does not pass.
  await startKelp({ buckets: 'bucket' });
  await kelp.close();
`;

async function projectWith(source, env?) {
  const project = temporaryFolder();
  writeFileSync(join(project, 'package.json'), '{ "private": true }');
  await npm(project, ['install', source], env);
  return project;
}

const miniOf = (project) => [join(project, 'node_modules/.bin/kelp'), 'mini'];

async function expectWorkingPackage(project) {
  expect(await expectWorkingMini(miniOf(project))).not.toContain('portable');
  expect(await runEmbedded(project, 'kelpfs', 20_000_000)).toEqual({ isIdentical: true, leftFolder: false });

  writeFileSync(join(project, 'typed.mts'), typedProgram);
  const tsc = [process.execPath, join(checkout, 'node_modules/typescript/bin/tsc')];
  const checked = await run([...tsc, '--strict', '--noEmit', '--module', 'nodenext', 'typed.mts'], {
    cwd: project,
  });
  expect(checked).toMatchObject({ status: 0, stdout: '' });
}

async function expectWorkingGlobalInstall(source) {
  const prefix = temporaryFolder();
  await npm(temporaryFolder(), ['install', '--global', '--prefix', prefix, source]);
  await expectWorkingMini([join(prefix, 'bin/kelp'), 'mini']);
  expect(readdirSync(join(prefix, 'lib/node_modules'))).toEqual(['kelpfs']);
  expect(readdirSync(join(prefix, 'lib/node_modules/kelpfs/node_modules'))).not.toContain('typescript');
}

test('a tarball installs locally, globally and without a C compiler', async (context) => {
  needProgram(context, 'cc');
  const [clone, packed] = [await freshClone(context), temporaryFolder()];
  await npm(clone, ['pack', '--pack-destination', packed]);
  rmSync(clone, { recursive: true });
  const tarball = join(packed, readdirSync(packed)[0]);

  await expectWorkingPackage(await projectWith(tarball));
  await expectWorkingGlobalInstall(tarball);
  expect(await expectWorkingMini(miniOf(await projectWith(tarball, { CC: 'false' })))).toContain('portable');
});

test('a git URL installs locally', async (context) => {
  needProgram(context, 'cc');
  await expectWorkingPackage(await projectWith(`git+file://${await freshClone(context)}`));
});

test('a git URL installs globally', async (context) => {
  await expectWorkingGlobalInstall(`git+file://${await freshClone(context)}`);
});
