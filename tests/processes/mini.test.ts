import { randomBytes } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { deploy, digestAt, MiB, succeeded } from '../support/deployment';
import { get } from '../support/http';
import { freePorts, outputOf, roles, runKelp, spawnKelp, temporaryFolder } from '../support/processes';
import { RawS3, sha256 } from '../support/raw-s3';

async function startMini(flags, options?) {
  const mini = spawnKelp(['mini', ...freePorts, ...flags], options);
  await mini.waitFor(() => mini.stdout.includes('aws '));
  return mini;
}

/** Gets the keys as the banner says to. */
async function clientFrom({ stdout }) {
  const [, useKeys, endpoint] = /Try it:\s+(.*)\n\s+aws --endpoint-url (\S+)/.exec(stdout);
  const printed = await outputOf([
    'sh',
    '-c',
    `${useKeys}; printenv AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY`,
  ]);
  const [accessKeyId, secretAccessKey] = printed.split('\n');
  return new RawS3({ endpoint, accessKeyId, secretAccessKey });
}

const bucketsOf = async (s3) => (await s3.get('/')).text.match(/(?<=<Name>)[^<]+/g);

test('the banner has the endpoints and the way to the keys, and writes work once it shows', async () => {
  const cwd = temporaryFolder();
  const mini = await startMini(['--bucket', 'photos,backups'], { cwd });
  for (const role of roles) expect(mini.stdout).toContain(`${(await mini.listening(role)).url}\n`);
  expect(mini.stdout).toContain('s3 ls s3://photos');
  expect(readdirSync(cwd)).toEqual(['kelp-data']);

  const s3 = await clientFrom(mini);
  expect((await s3.put('/photos/key', 'value')).status).toBe(200);
  expect(await bucketsOf(s3)).toEqual(['backups', 'photos']);
  expect(mini.stdout + mini.stderr).not.toContain(s3.secretAccessKey);
  expect(await mini.stop('SIGINT')).toBe(0);
});

test('root keys are generated once for each store, into files that only their owner reads', async () => {
  const dir = join(temporaryFolder(), "it's here");
  const first = await startMini([`-dir=${dir}`, '-bucket=photos']);
  const keys = await clientFrom(first);
  succeeded(await keys.put('/photos/key', 'value'));
  await first.stop('SIGKILL');
  for (const name of ['master.key', 'root-keys.env']) {
    expect(statSync(join(dir, 'filer', name)).mode & 0o777).toBe(0o600);
  }

  const again = await clientFrom(await startMini([`-dir=${dir}`], { env: { S3_BUCKET: 'photos,more' } }));
  expect(again.secretAccessKey).toBe(keys.secretAccessKey);
  expect(await bucketsOf(again)).toEqual(['more', 'photos']);
  expect((await again.get('/photos/key')).text).toBe('value');
  expect((await clientFrom(await startMini([]))).secretAccessKey).not.toBe(keys.secretAccessKey);
});

test('root keys from the environment are neither printed nor stored, and replace generated ones', async () => {
  const store = await deploy('mini');
  const { mini } = store.processes;
  await mini.waitFor(() => mini.stdout);
  expect(mini.stdout + mini.stderr).not.toContain(store.keys.secretAccessKey);
  expect(readdirSync(join(store.dir, 'filer'))).not.toContain('root-keys.env');
  await store.stopAll();

  const generating = await store.start('mini', {
    env: { KELP_ROOT_ACCESS_KEY: '', KELP_ROOT_SECRET_KEY: '' },
  });
  await generating.waitFor(() => generating.stdout);
  const generated = await clientFrom(generating);
  expect((await store.s3.get('/')).code).toBe('InvalidAccessKeyId');
  await store.stopAll();
  await store.startAll();
  expect((await generated.get('/')).code).toBe('InvalidAccessKeyId');
});

test('half a pair of root keys is refused', async () => {
  const env = { KELP_ROOT_ACCESS_KEY: 'KELPTESTROOT' };
  const { status, stderr } = await runKelp(['mini', ...freePorts], { env });
  expect(status).toBe(2);
  expect(stderr).toContain('KELP_ROOT_SECRET_KEY');
});

test('a store opens only with its own master key', async () => {
  const cwd = temporaryFolder();
  const [right, wrong] = [randomBytes(32).toString('hex'), randomBytes(32).toString('hex')];
  await (await startMini([], { cwd, env: { KELP_MASTER_KEY: right } })).stop();

  for (const key of [wrong, 'not hex', '']) {
    const { status, stderr } = await runKelp(['mini', ...freePorts], { cwd, env: { KELP_MASTER_KEY: key } });
    expect(status).toBe(1);
    expect(stderr).toMatch(/^kelp: .*KELP_MASTER_KEY/m);
    expect(stderr).not.toContain(wrong);
  }
  expect((await startMini([], { cwd, env: { KELP_MASTER_KEY: right } })).stdout).toContain('Kelp is ready');
});

test('a folder that another process uses is refused, and that process goes on', async () => {
  const store = await deploy('mini');
  const master = `-master=${store.addresses.master}`;
  for (const args of [
    ['mini', `-dir=${store.dir}`, ...freePorts],
    ['master', `-mdir=${store.dir}`, '-port=0'],
    ['volume', `-dir=${temporaryFolder()},${store.dir}`, '-port=0', master],
    ['filer', `-defaultStoreDir=${store.dir}`, '-port=0', master],
  ]) {
    const { status, stderr } = await runKelp(args);
    expect(status).toBe(1);
    expect(stderr).toMatch(new RegExp(`^kelp: .*${store.dir}.*in use`, 'm'));
  }
  expect((await store.s3.put('/bucket/key', 'value')).status).toBe(200);
});

test('a busy port that was named is an error that names the flag', async () => {
  const { url } = await spawnKelp(['master', '-port=0']).listening('master');
  const { port } = new URL(url);
  for (const flag of ['-s3.port', '-filer.port.grpc']) {
    const { status, stderr } = await runKelp(['mini', ...freePorts, `${flag}=${port}`]);
    expect(status).toBe(1);
    expect(stderr).toBe(`kelp: 127.0.0.1:${port} is in use; choose another port with ${flag}\n`);
  }
  expect((await get(`${url}/healthz`)).status).toBe(200);
});

test('logs are JSON and name the CRC kernel, and either kernel reads what the other wrote', async () => {
  const body = randomBytes(5 * MiB + 3);
  const store = await deploy('mini', {}, { env: { KELP_NATIVE: '0' } });
  const portable = store.processes.mini;
  succeeded(await store.s3.put('/bucket/portable', body));
  await store.stopAll();
  expect(portable.log).toHaveLength(portable.stderr.trimEnd().split('\n').length);
  expect(portable.log[0]).toMatchObject({ level: 'info', crc: expect.stringContaining('portable') });
  expect(portable.log.filter(({ level }) => level !== 'info')).toEqual([]);

  await store.startAll();
  expect(store.processes.mini.log[0].crc).toEqual(expect.any(String));
  expect(await digestAt(store.s3, '/bucket/portable')).toBe(sha256(body));
  succeeded(await store.s3.put('/bucket/native', body));
  await store.stopAll();

  await store.startAll({ env: { KELP_NATIVE: '0' } });
  expect(await digestAt(store.s3, '/bucket/native')).toBe(sha256(body));
});
