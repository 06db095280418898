import { createHash, randomBytes } from 'node:crypto';
import { startKelp } from '@kelp/cli';
import { afterAll, expect, test } from 'vitest';
import { MiB, succeeded } from '../support/deployment';
import { formOf, get, put, send, statusOf } from '../support/http';
import { sha256 } from '../support/raw-s3';

const kelp = await startKelp();
afterAll(kelp.close);

const newUrl = async () => `${kelp.urls.volume}/${(await get(`${kelp.urls.master}/dir/assign`)).json.fid}`;
const md5 = (data) => createHash('md5').update(data).digest('base64');

async function stored(content) {
  const url = await newUrl();
  succeeded(await put(url, content));
  return url;
}

test('a form is stored with its name, type and pairs', async () => {
  const url = await newUrl();
  const { headers, body } = await formOf({ name: 'größe.txt', type: 'text/plain', content: '123456789' });
  const reply = await send('POST', `${url}?ts=86400`, {
    body,
    headers: { ...headers, 'Seaweed-Tag': 'blue' },
  });
  expect(reply.status).toBe(201);
  // The ETag is the CRC-32C, and this is its check value.
  expect(reply.json).toMatchObject({ name: 'größe.txt', size: 9, eTag: 'e3069283' });

  const expected = {
    etag: '"e3069283"',
    tag: 'blue',
    'content-type': 'text/plain',
    'content-length': '9',
    'content-disposition': expect.stringContaining('gr%C3%B6%C3%9Fe.txt'),
    'last-modified': 'Fri, 02 Jan 1970 00:00:00 GMT',
  };
  expect(await get(url)).toMatchObject({ text: '123456789', headers: expected });
  expect(await send('HEAD', url)).toMatchObject({ text: '', headers: expected });
  expect((await get(`${url}?dl=true`)).headers['content-disposition']).toMatch(/^attachment/);
});

test.for([0, 1, 100_000, 9 * MiB])(
  '%i bytes go in raw, chunked or in a form, and are deleted',
  async (size) => {
    const content = randomBytes(size);
    for (const [method, request] of [
      ['PUT', { body: content, headers: { 'content-md5': md5(content) } }],
      ['POST', { body: content, headers: { 'transfer-encoding': 'chunked' } }],
      ['POST', await formOf({ name: 'file', content })],
    ]) {
      const url = await newUrl();
      expect(await send(method, url, request)).toMatchObject({ status: 201, json: { size } });
      expect(sha256(succeeded(await get(url)).body)).toBe(sha256(content));
      expect((await send('DELETE', url)).status).toBe(202);
      expect(await statusOf(url)).toBe(404);
      expect(await send('DELETE', url)).toMatchObject({ status: 404, json: { size: 0 } });
    }
  },
);

test('a blob can be replaced, and has several paths', async () => {
  const url = await stored('old');
  succeeded(await put(url, 'new'));
  const slashed = url.replace(',', '/');
  for (const form of [url, `${url}.txt`, slashed, `${slashed}/name.txt`, url.replace(',', '%2C')]) {
    expect((await get(form)).text).toBe('new');
  }
});

test.for([
  ['bytes=2-4', 206, 'bytes 2-4/10', '234'],
  ['bytes=7-', 206, 'bytes 7-9/10', '789'],
  ['bytes=-2', 206, 'bytes 8-9/10', '89'],
  ['bytes=8-99', 206, 'bytes 8-9/10', '89'],
  ['bytes=10-', 416, 'bytes */10', expect.stringContaining('error')],
])('Range: %s', async ([range, status, contentRange, text]) => {
  const reply = await get(await stored('0123456789'), { range });
  expect(reply).toMatchObject({ status, text, headers: { 'content-range': contentRange } });
});

test('a read honours its conditions', async () => {
  const url = await stored('content');
  const { etag, 'last-modified': modified } = (await get(url)).headers;
  const longAgo = new Date(0).toUTCString();
  for (const [headers, status] of [
    [{ 'if-none-match': etag }, 304],
    [{ 'if-none-match': '"other"' }, 200],
    [{ 'if-modified-since': modified }, 304],
    [{ 'if-modified-since': longAgo }, 200],
    [{ 'if-match': '"other"' }, 412],
    [{ 'if-unmodified-since': longAgo }, 412],
    [{ range: 'bytes=0-1', 'if-range': etag }, 206],
    [{ range: 'bytes=0-1', 'if-range': '"other"' }, 200],
  ]) {
    expect((await get(url, headers)).status, JSON.stringify(headers)).toBe(status);
  }
});

test('a write with a condition is refused, not done regardless', async () => {
  const url = await stored('original');
  expect((await put(url, 'other', { 'if-none-match': '*' })).status).toBe(501);
  expect((await send('DELETE', url, { headers: { 'if-match': '"other"' } })).status).toBe(501);
  expect((await get(url)).text).toBe('original');
});

test('a wrong cookie neither reads, replaces nor deletes', async () => {
  const url = await stored('original');
  const guess = url.slice(0, -1) + (url.endsWith('0') ? '1' : '0');
  expect(await statusOf(guess)).toBe(404);
  expect((await put(guess, 'other')).status).toBe(400);
  expect((await send('DELETE', guess)).status).toBe(400);
  expect((await get(url)).text).toBe('original');
});

test('a malformed id is 400, and an unknown volume or needle 404', async () => {
  expect(await statusOf(`${kelp.urls.volume}/1,xyz`)).toBe(400);
  expect(await statusOf(`${kelp.urls.volume}/999,01a500c0ffee`)).toBe(404);
  expect(await statusOf(await newUrl())).toBe(404);
});

const file = { name: 'file', content: 'content'.repeat(100) };
const form = await formOf(file);

test.for([
  ['a form cut inside its file', { ...form, body: form.body.subarray(0, 400) }],
  ['a form cut inside its headers', { ...form, body: form.body.subarray(0, 60) }],
  ['a form cut inside its last boundary', { ...form, body: form.body.subarray(0, -10) }],
  ['a form without a boundary', { ...form, headers: { 'content-type': 'multipart/form-data' } }],
  ['a form without a body', { ...form, body: '' }],
  ['a form without a file', await formOf()],
  ['a form with two files', await formOf(file, file)],
  ['a wrong Content-MD5', { body: 'content', headers: { 'content-md5': md5('other') } }],
  ['a pair that poses as a header', { body: 'content', headers: { 'seaweed-content-length': '1' } }],
])('%s is refused and changes nothing', async ([, request]) => {
  const url = await stored('original');
  expect(await send('POST', url, request)).toMatchObject({
    status: 400,
    json: { error: expect.any(String) },
  });
  expect((await get(url)).text).toBe('original');
});
