import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { deploy, digestAt, MiB, openPut, shapes, succeeded } from '../support/deployment';
import { statusOf } from '../support/http';
import { roles } from '../support/processes';
import { replyTo, sha256 } from '../support/raw-s3';

test.for([
  ['volume', ['filer', 's3']],
  ['filer', ['s3']],
])('without the %s, %j are at once alive but not ready', async ([lost, dependents]) => {
  const store = await deploy('four processes');
  await store.stop(lost, 'SIGKILL');
  for (const role of dependents) {
    expect(await statusOf(`${store.urls[role]}/healthz`)).toBe(200);
    expect(await statusOf(`${store.urls[role]}/readyz`)).toBe(503);
  }
});

test('a master is not ready once its only volume server has gone silent', async () => {
  const store = await deploy('four processes');
  await store.stop('volume', 'SIGKILL');
  await expect.poll(() => statusOf(`${store.urls.master}/readyz`)).toBe(503);
  expect(await statusOf(`${store.urls.master}/dir/lookup?volumeId=1`)).toBe(503);
});

test('a full store is not ready, but starts and serves reads and deletes', async () => {
  const store = await deploy('mini', { master: { volumeSizeLimitMB: 1 }, volume: { max: 1 } });
  const body = randomBytes(2 * MiB);
  succeeded(await store.s3.put('/bucket/filling', body));
  expect((await store.s3.put('/bucket/more', 'more')).status).toBeGreaterThanOrEqual(500);
  for (const role of roles) await expect.poll(() => statusOf(`${store.urls[role]}/readyz`)).toBe(503);

  await store.stopAll();
  const mini = await store.start('mini');
  await mini.waitFor(() => mini.stdout);
  expect(mini.stdout).toContain('serves reads, but no writes');
  expect(await digestAt(store.s3, '/bucket/filling')).toBe(sha256(body));
  expect((await store.s3.delete('/bucket/filling')).status).toBe(204);
});

test.for(shapes)('SIGTERM lets an upload and a download finish, and exits with 0: %s', async (shape) => {
  const store = await deploy(shape);
  const { s3 } = store;
  const body = randomBytes(24 * MiB);
  succeeded(await s3.put('/bucket/old', body));
  const [download] = await once(s3.open(s3.sign('GET', '/bucket/old')).end(), 'response');
  const upload = openPut(s3, '/bucket/new', body.length, { expect: '100-continue' });
  const reply = replyTo(upload);
  await once(upload, 'continue');
  upload.write(body.subarray(0, MiB));

  const command = store.commands.at(-1);
  const gateway = store.processes[command];
  const ended = gateway.stop();
  await gateway.waitFor(() => gateway.log.some(({ signal }) => signal === 'SIGTERM'));
  upload.end(body.subarray(MiB));
  expect((await reply).status).toBe(200);
  expect(sha256(Buffer.concat(await download.toArray()))).toBe(sha256(body));
  expect(await ended).toBe(0);

  await store.start(command);
  expect(await digestAt(s3, '/bucket/new')).toBe(sha256(body));
});

test('a volume server or filer that restarts under an upload does not fail it', async () => {
  const store = await deploy('four processes');
  const body = randomBytes(12 * MiB);
  const upload = openPut(store.s3, '/bucket/key', body.length);
  const reply = replyTo(upload);
  upload.write(body.subarray(0, 6 * MiB));
  await expect.poll(() => store.needles()).toMatchObject({ live: 1 });

  expect(await Promise.all([store.stop('volume'), store.stop('filer')])).toEqual([0, 0]);
  upload.end(body.subarray(6 * MiB));
  await Promise.all([store.start('volume'), store.start('filer')]);
  expect((await reply).status).toBe(200);
  expect(await digestAt(store.s3, '/bucket/key')).toBe(sha256(body));
});

test('mini starts again when a volume is full', async () => {
  const store = await deploy('mini', { master: { volumeSizeLimitMB: 1 } });
  for (let round = 0; round < 3; round++) {
    succeeded(await store.s3.put('/bucket/filling', randomBytes(2 * MiB)));
    await store.stopAll();
    const mini = await store.start('mini');
    expect(await mini.waitFor(() => mini.stdout)).toContain('Kelp is ready');
  }
});
