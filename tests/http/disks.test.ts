import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { expect, test } from 'vitest';
import { deploy, digestAt, MiB, shapes, succeeded } from '../support/deployment';
import { formOf, get, put, send, statusOf } from '../support/http';
import { temporaryFolder } from '../support/processes';
import { replyTo, sha256 } from '../support/raw-s3';

const newUrl = async ({ urls }) => `${urls.volume}/${(await get(`${urls.master}/dir/assign`)).json.fid}`;

/** Flips one bit of `bytes` where a volume holds them. */
function damage(store, bytes) {
  const path = store.volumeFiles('.dat').find((path) => readFileSync(path).includes(bytes));
  const content = readFileSync(path);
  content[content.indexOf(bytes)] ^= 1;
  writeFileSync(path, content, { flag: 'r+' });
}

test('writes spread over every -dir, whose order does not matter', async () => {
  const folders = [temporaryFolder(), temporaryFolder()];
  const store = await deploy('four processes', { volume: { dir: folders.join() } });
  const keys = Array.from({ length: 20 }, (_, at) => `/bucket/key-${at}`);
  for (const key of keys) succeeded(await store.s3.put(key, key));
  for (const folder of folders) {
    const dat = readdirSync(folder).find((name) => name.endsWith('.dat'));
    expect(readFileSync(`${folder}/${dat}`, 'latin1')).toContain('/bucket/key-');
  }

  await store.stop('volume');
  store.settings.volume.dir = folders.toReversed().join();
  await store.start('volume');
  for (const key of keys) expect((await store.s3.get(key)).text).toBe(key);
});

test('a flipped bit in a blob is an error, also for a Range beside it', async () => {
  const store = await deploy('mini');
  const [url, content] = [await newUrl(store), randomBytes(1000)];
  succeeded(await put(url, content));
  damage(store, content.subarray(500));
  expect(await get(url)).toMatchObject({ status: 500, json: { code: 'Corrupt' } });
  expect((await get(url, { range: 'bytes=0-9' })).status).toBe(500);
});

test.for(shapes)('a flipped bit never reaches an S3 or filer client: %s', async (shape) => {
  const store = await deploy(shape);
  const { s3 } = store;
  const [small, large] = [randomBytes(1000), randomBytes(6 * MiB)];
  succeeded(await s3.put('/bucket/small', small));
  succeeded(await s3.put('/bucket/large', large));
  damage(store, small.subarray(500));
  damage(store, large.subarray(5 * MiB, 5 * MiB + 32));

  expect(await s3.get('/bucket/small')).toMatchObject({ status: 500, code: 'InternalError' });
  expect(await statusOf(`${store.urls.filer}/buckets/bucket/small`)).toBe(500);
  // The headers have left by the time that the damage is met, so the connection breaks.
  await expect(s3.get('/bucket/large')).rejects.toMatchObject({ code: 'ECONNRESET' });
  const range = (first) => s3.get('/bucket/large', { headers: { range: `bytes=${first}-${first + 9}` } });
  expect((await range(5 * MiB)).status).toBe(500);
  expect((await range(0)).body).toEqual(large.subarray(0, 10));
  const copy = await s3.put('/bucket/copy', '', { headers: { 'x-amz-copy-source': '/bucket/large' } });
  expect(copy.code).toBe('InternalError');
});

test('-fileSizeLimitMB holds for every form of body', async () => {
  const store = await deploy('mini', { volume: { fileSizeLimitMB: 1 } });
  for (const [size, status] of [
    [MiB, 201],
    [MiB + 1, 413],
  ]) {
    const body = randomBytes(size);
    const chunked = { body, headers: { 'transfer-encoding': 'chunked' } };
    for (const upload of [{ body }, chunked, await formOf({ name: 'file', content: body })]) {
      expect((await send('POST', await newUrl(store), upload)).status).toBe(status);
    }
  }
});

test('a small blob of unknown length that arrives slowly holds up no other write', async () => {
  const store = await deploy('four processes');
  const slow = request(await newUrl(store), { method: 'PUT', headers: { expect: '100-continue' } });
  const reply = replyTo(slow);
  await once(slow, 'continue');
  slow.write('first');

  const body = randomBytes(2 * MiB);
  succeeded(await store.s3.put('/bucket/key', body));
  expect(await digestAt(store.s3, '/bucket/key')).toBe(sha256(body));
  slow.end('last');
  expect((await reply).status).toBe(201);
});
