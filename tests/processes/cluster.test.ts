import { randomBytes } from 'node:crypto';
import { cpSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { deploy, digestAt, MiB, succeeded } from '../support/deployment';
import { get, statusOf } from '../support/http';
import { freePorts, roles, spawnKelp, temporaryFolder } from '../support/processes';
import { RawS3, sha256 } from '../support/raw-s3';

// One travels on the batched stream and one over HTTP.
const bodies = { small: randomBytes(1000), large: randomBytes(2 * MiB) };

async function putBoth(s3, name) {
  for (const [size, body] of Object.entries(bodies)) succeeded(await s3.put(`/bucket/${name}-${size}`, body));
}

async function expectBoth(s3, name) {
  for (const [size, body] of Object.entries(bodies)) {
    expect(await digestAt(s3, `/bucket/${name}-${size}`)).toBe(sha256(body));
  }
}

const readiness = async (url) => (await get(`${url}/readyz`)).json;

test.for(['s3 filer volume master', 'volume s3 master filer', 'filer master s3 volume'])(
  'a new cluster may start in the order %s',
  async (order) => {
    // The first run only finds ports.
    const store = await deploy('four processes');
    await store.stopAll();
    for (const name of readdirSync(store.dir)) rmSync(join(store.dir, name), { recursive: true });

    const [last, ...others] = order.split(' ').reverse();
    for (const role of others.reverse()) {
      await store.start(role);
      expect(await statusOf(`${store.urls[role]}/healthz`)).toBe(200);
    }
    expect(await statusOf(`${store.urls.s3}/readyz`)).toBe(503);
    await store.start(last);
    await store.untilReady();
    succeeded(await store.s3.put('/bucket'));
    await putBoth(store.s3, 'first');
    await expectBoth(store.s3, 'first');
  },
);

test('each process exits with 0 on SIGTERM, and is found again after a restart', async () => {
  const store = await deploy('four processes');
  await putBoth(store.s3, 'first');
  for (const role of roles) {
    expect(await store.stop(role)).toBe(0);
    await store.start(role);
    await store.untilReady();
    await expectBoth(store.s3, 'first');
    await putBoth(store.s3, role);
    await expectBoth(store.s3, role);
  }
});

test('a volume server is found on a new port', async () => {
  const store = await deploy('four processes');
  await putBoth(store.s3, 'first');
  await store.stop('volume', 'SIGKILL');
  delete store.addresses.volume;
  await store.start('volume');

  await expectBoth(store.s3, 'first');
  await putBoth(store.s3, 'second');
  const { locations } = (await get(`${store.urls.master}/dir/lookup?volumeId=1`)).json;
  expect(locations.map(({ url }) => `http://${url}`)).toEqual([store.urls.volume]);
});

test('S3 reads go on without the master, also after the filer and volume server restart', async () => {
  const store = await deploy('four processes');
  await putBoth(store.s3, 'first');
  await store.stop('master', 'SIGKILL');
  await expectBoth(store.s3, 'first');

  for (const role of ['filer', 'volume']) {
    await store.stop(role);
    await store.start(role);
    await expectBoth(store.s3, 'first');
  }
});

test('a wiped master is refused until its folder is back', async () => {
  const store = await deploy('four processes');
  await putBoth(store.s3, 'first');
  await store.stopAll();
  const [folder, backup] = [join(store.dir, 'master'), join(store.dir, 'backup')];
  renameSync(folder, backup);

  for (const role of roles) await store.start(role);
  for (const role of ['volume', 'filer', 's3']) {
    await expect
      .poll(() => readiness(store.urls[role]))
      .toMatchObject({ error: expect.stringMatching(/belongs to cluster.*-mdir/) });
  }
  expect(await statusOf(`${store.urls.master}/dir/assign`)).toBe(503);

  await store.stop('master');
  rmSync(folder, { recursive: true });
  renameSync(backup, folder);
  await store.start('master');
  await store.untilReady();
  await expectBoth(store.s3, 'first');
});

test('a copy of a volume folder is refused while the original runs', async () => {
  const store = await deploy('four processes');
  await putBoth(store.s3, 'first');
  await store.stopAll();
  const copy = temporaryFolder();
  cpSync(store.dir, copy, { recursive: true });
  await store.startAll();

  const twin = spawnKelp(['volume', `-dir=${copy}`, '-port=0', `-master=${store.addresses.master}`]);
  const { url } = await twin.listening('volume');
  await expect.poll(() => readiness(url)).toMatchObject({ error: expect.stringContaining('a copy') });
  const { locations } = (await get(`${store.urls.master}/dir/lookup?volumeId=1`)).json;
  expect(locations.map(({ url }) => `http://${url}`)).toEqual([store.urls.volume]);
});

test('a second filer needs a -filerGroup of its own', async () => {
  const store = await deploy('four processes');
  const start = (...flags) =>
    spawnKelp(['filer', '-port=0', `-master=${store.addresses.master}`, ...flags]).listening('filer');
  const [stranger, grouped] = await Promise.all([start(), start('-filerGroup=other')]);
  await expect
    .poll(() => readiness(stranger.url))
    .toMatchObject({ error: expect.stringContaining('-filerGroup') });
  await expect.poll(() => readiness(grouped.url)).toEqual({ status: 'ready' });
});

test.for([
  [[], ['master', 'volume']],
  [['-filer'], ['master', 'volume', 'filer']],
  [['-s3'], roles],
  [['-volume=false'], ['master']],
])('kelp server %j runs %j', async ([flags, expected]) => {
  const server = spawnKelp(['server', ...flags, ...freePorts]);
  await server.listening(expected.at(-1));
  expect(await server.stop()).toBe(0);
  expect(server.log.filter(({ msg }) => msg === 'listening').map(({ role }) => role)).toEqual(expected);
});

test('two kelp servers with different roles make one store', async () => {
  const keys = { accessKeyId: 'KELPTESTROOT', secretAccessKey: randomBytes(20).toString('hex') };
  const env = { KELP_ROOT_ACCESS_KEY: keys.accessKeyId, KELP_ROOT_SECRET_KEY: keys.secretAccessKey };
  const { url, address } = await spawnKelp(['server', '-volume=false', ...freePorts]).listening('master');
  const flags = ['-master=false', `-master.peers=${address}`, '-s3', '-dataCenter=north', '-rack=r1'];
  const gateway = await spawnKelp(['server', ...flags, ...freePorts], { env }).listening('s3');
  await expect.poll(() => statusOf(`${gateway.url}/readyz`)).toBe(200);

  const s3 = new RawS3({ endpoint: gateway.url, ...keys });
  succeeded(await s3.put('/bucket'));
  await putBoth(s3, 'first');
  await expectBoth(s3, 'first');
  const { DataCenters } = (await get(`${url}/dir/status`)).json.Topology;
  expect(DataCenters).toMatchObject([{ Id: 'north', Racks: [{ Id: 'r1' }] }]);
});
