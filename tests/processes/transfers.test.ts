import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { deploy, digestAt, MiB, openPut, shapes, succeeded, uploadParts } from '../support/deployment';
import { replyTo, sha256 } from '../support/raw-s3';

const shortGrace = { filer: { garbageGrace: '1s' } };

test('a slow upload goes on past -idleTimeout, and an idle one is cut off', async () => {
  const { s3 } = await deploy('mini', { s3: { idleTimeout: 1 } });
  const [slow, idle] = [openPut(s3, '/bucket/slow', 60), openPut(s3, '/bucket/idle', 60)];
  const [slowReply, idleReply] = [replyTo(slow), replyTo(idle)];
  idle.write('x');
  for (let sent = 0; sent < 60; sent++) {
    slow.write('x');
    await sleep(50);
  }
  slow.end();

  expect((await slowReply).status).toBe(200);
  expect(await idleReply).toMatchObject({ status: 400, code: 'RequestTimeout' });
  expect((await s3.get('/bucket/slow')).text).toBe('x'.repeat(60));
  expect((await s3.get('/bucket/idle')).code).toBe('NoSuchKey');
});

describe.for(shapes)('%s', (shape) => {
  test('a slow download outlives the overwrite of its object and the grace period', async () => {
    const store = await deploy(shape, shortGrace);
    const { s3 } = store;
    // Far more than sockets and read-ahead hold: 12 chunks.
    const body = randomBytes(48 * MiB);
    succeeded(await s3.put('/bucket/key', body));
    const [download] = await once(s3.open(s3.sign('GET', '/bucket/key')).end(), 'response');
    succeeded(await s3.put('/bucket/key', 'newer'));

    // Each of these takes a grace period to be freed.
    for (let period = 0; period < 2; period++) {
      succeeded(await s3.put('/bucket/clock', 'tick'));
      succeeded(await s3.delete('/bucket/clock'));
      await expect.poll(() => store.needles()).toMatchObject({ live: 13 });
    }
    expect(sha256(Buffer.concat(await download.toArray()))).toBe(sha256(body));
    await expect.poll(() => store.needles()).toMatchObject({ live: 1 });
  });

  test('chunks of deleted, overwritten, aborted and refused uploads are freed', async () => {
    const store = await deploy(shape, shortGrace);
    const { s3 } = store;
    const body = randomBytes(5 * MiB);

    const abandoned = openPut(s3, '/bucket/abandoned', 12 * MiB).on('error', () => undefined);
    abandoned.write(body);
    await expect.poll(() => store.needles()).toMatchObject({ written: 1 });
    abandoned.destroy();

    succeeded(await s3.put('/bucket/deleted', body));
    succeeded(await s3.delete('/bucket/deleted'));
    succeeded(await (await uploadParts(s3, '/bucket/kept', [body, 'end'])).complete());
    succeeded(await s3.put('/bucket/kept', 'kept'));
    succeeded(await (await uploadParts(s3, '/bucket/aborted', [body])).abort());
    const wrongMd5 = { 'content-md5': Buffer.alloc(16).toString('base64') };
    expect((await s3.put('/bucket/kept', body, { headers: wrongMd5 })).code).toBe('BadDigest');
    expect((await s3.put('/bucket/kept', body, { headers: { 'if-none-match': '*' } })).status).toBe(412);
    succeeded(await s3.put('/doomed'));
    await uploadParts(s3, '/doomed/open', [body]);
    succeeded(await s3.delete('/doomed'));

    await expect.poll(() => store.needles()).toMatchObject({ live: 1 });
    expect((await s3.get('/bucket/kept')).text).toBe('kept');
  });

  test('many large transfers at once share -memoryMB=32', async () => {
    const { s3 } = await deploy(shape, { all: { memoryMB: 32 } });
    const pool = randomBytes(13 * MiB);
    const transfers = Array.from({ length: 16 }, async (_, at) => {
      const body = pool.subarray(at * 4099);
      succeeded(await s3.put(`/bucket/${at}`, body));
      succeeded(
        await s3.put(`/bucket/copy-${at}`, '', { headers: { 'x-amz-copy-source': `/bucket/${at}` } }),
      );
      expect(await digestAt(s3, `/bucket/copy-${at}`)).toBe(sha256(body));
    });
    await Promise.all(transfers);
  });
});
