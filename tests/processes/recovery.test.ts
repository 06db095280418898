import { randomBytes } from 'node:crypto';
import { readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { deploy, digestAt, MiB, succeeded } from '../support/deployment';
import { get, put, send, statusOf } from '../support/http';
import { sha256 } from '../support/raw-s3';

test.for([
  ['in its header', (start) => start + 5],
  ['in its data', (start) => start + 500],
  ['before its last byte', (_start, end) => end - 1],
])('a .dat that a crash cut %s opens and takes writes', async ([, cutBetween]) => {
  const store = await deploy('mini');
  succeeded(await store.s3.put('/bucket/before', 'whole'));
  await store.stopAll();
  const [dat] = store.volumeFiles('.dat');
  const start = statSync(dat).size;
  const sidecars = ['.idx', '.kidx', '.kelp'].flatMap((suffix) => store.volumeFiles(suffix));
  const earlier = sidecars.map((path) => readFileSync(path));

  await store.startAll();
  succeeded(await store.s3.put('/bucket/torn', randomBytes(1000)));
  await store.stopAll('SIGKILL');
  // A write is torn only while no checkpoint covers it.
  sidecars.forEach((path, at) => writeFileSync(path, earlier[at]));
  truncateSync(dat, cutBetween(start, statSync(dat).size));

  await store.startAll();
  expect((await store.s3.get('/bucket/before')).text).toBe('whole');
  expect((await store.s3.get('/bucket/torn')).status).toBe(500);
  succeeded(await store.s3.put('/bucket/after', 'new'));
  await store.stopAll('SIGKILL');
  await store.startAll();
  expect((await store.s3.get('/bucket/after')).text).toBe('new');
});

test('a .dat that lost synced bytes opens, and only their object fails', async () => {
  const store = await deploy('four processes');
  succeeded(await store.s3.put('/bucket/before', 'whole'));
  succeeded(await store.s3.put('/bucket/cut', randomBytes(1000)));
  await store.stop('volume');
  const [dat] = store.volumeFiles('.dat');
  truncateSync(dat, statSync(dat).size - 500);

  await store.start('volume');
  await store.untilReady();
  succeeded(await store.s3.put('/bucket/after', randomBytes(1000)));
  expect((await store.s3.get('/bucket/before')).text).toBe('whole');
  expect((await store.s3.get('/bucket/cut')).status).toBe(500);
});

test.for([[['.idx']], [['.idx', '.kidx']], [['.idx', '.kidx', '.kelp']]])(
  'lost %j files are rebuilt, with their deletes',
  async ([suffixes]) => {
    const store = await deploy('mini');
    const bodies = [1, 1000, 5 * MiB].map((size) => randomBytes(size));
    for (const [at, body] of bodies.entries()) succeeded(await store.s3.put(`/bucket/${at}`, body));
    const blob = `${store.urls.volume}/${(await get(`${store.urls.master}/dir/assign`)).json.fid}`;
    succeeded(await put(blob, 'deleted'));
    succeeded(await send('DELETE', blob));
    await store.stopAll();
    const indexes = () => store.volumeFiles('.idx').map((path) => readFileSync(path, 'hex'));
    const original = indexes();
    for (const path of suffixes.flatMap((suffix) => store.volumeFiles(suffix))) rmSync(path);

    await store.startAll();
    for (const [at, body] of bodies.entries()) {
      expect(await digestAt(store.s3, `/bucket/${at}`)).toBe(sha256(body));
    }
    expect(await statusOf(blob)).toBe(404);
    await store.stopAll();
    expect(indexes()).toEqual(original);
  },
);
