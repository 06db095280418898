import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { succeeded } from '../support/deployment';
import { checkout, Child, freePorts, outputOf, temporaryFolder } from '../support/processes';
import { needProgram } from '../support/programs';
import { RawS3 } from '../support/raw-s3';

/** The environment of a user's shell: an outer `npm run` must not lend its tools or its folder. */
export const userEnvironment = {
  PATH: process.env.PATH.split(':')
    .filter((folder) => !folder.includes('node_modules'))
    .join(':'),
  NODE_ENV: undefined,
  npm_config_local_prefix: undefined,
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_prefer_offline: 'true',
};

export function npm(cwd, args, env = {}) {
  return outputOf(['npm', ...args], { cwd, env: { ...userEnvironment, ...env }, detached: true });
}

/** What a clone would be if the work tree were committed as it stands. */
export async function freshClone(context) {
  needProgram(context, 'git');
  const clone = temporaryFolder();
  const listed = await outputOf(['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: checkout,
  });
  for (const path of listed.split('\0').filter((path) => path && existsSync(join(checkout, path)))) {
    cpSync(join(checkout, path), join(clone, path));
  }

  const settings = ['user.name=Kelp', 'user.email=kelp@kelp.example', 'commit.gpgSign=false'];
  const git = ['git', ...settings.flatMap((setting) => ['-c', setting])];
  for (const args of [['init'], ['add', '.'], ['commit', '-m', 'Snapshot']]) {
    await outputOf([...git, ...args], { cwd: clone });
  }
  return clone;
}

/** Runs a command that starts `kelp mini`, stores and fetches an object, and stops it. Returns its CRC kernel. */
export async function expectWorkingMini(command, cwd = temporaryFolder()) {
  const options = { cwd, env: userEnvironment, detached: true };
  const mini = new Child([...command, ...freePorts, '-bucket=bucket'], options);
  await mini.waitFor(() => mini.stdout.includes('Kelp is ready'), 500_000);
  const keys = readFileSync(join(cwd, 'kelp-data/filer/root-keys.env'), 'utf8');
  const [accessKeyId, secretAccessKey] = keys.match(/(?<==).+/g);
  const s3 = new RawS3({ endpoint: (await mini.listening('s3')).url, accessKeyId, secretAccessKey });

  // Large enough to be hashed by a worker thread, which is a file of its own.
  const body = Buffer.alloc(9_000_000, 'kelp');
  succeeded(await s3.put('/bucket/key', body));
  expect((await s3.get('/bucket/key')).body.equals(body)).toBe(true);
  expect(await mini.stop()).toBe(0);
  expect(mini.log.at(-1).msg).toBe('stopped');
  return mini.log[0].crc;
}
