import { startKelp } from '@kelp/cli';
import { afterAll, describe, expect, test } from 'vitest';
import { get, put, statusOf } from '../support/http';

const kelp = await startKelp();
afterAll(kelp.close);

describe.for([
  ['master', '/dir/status'],
  ['volume', '/status'],
  ['filer', '/'],
])('the %s', ([role, path]) => {
  const origin = kelp.urls[role];
  const { port } = new URL(origin);

  test('refuses what a foreign web page would send', async () => {
    for (const headers of [
      { host: `kelp.example:${port}` },
      { host: `127.0.0.1.kelp.example:${port}` },
      { host: `kelp.example:${port}`, origin: `http://kelp.example:${port}` },
      { origin: 'https://kelp.example' },
      { origin: kelp.endpoint },
      { origin: 'null' },
      { 'sec-fetch-site': 'cross-site' },
    ]) {
      expect((await get(origin + path, headers)).status, JSON.stringify(headers)).toBe(403);
    }
  });

  test('answers to the names of loopback, and to its own origin', async () => {
    for (const headers of [{ host: `localhost:${port}` }, { host: `[::1]:${port}` }, { origin }]) {
      expect((await get(origin + path, headers)).status, JSON.stringify(headers)).toBe(200);
    }
  });
});

test('a write from a foreign page stores nothing', async () => {
  const url = `${kelp.urls.filer}/planted`;
  expect((await put(url, 'content', { origin: 'https://kelp.example' })).status).toBe(403);
  expect(await statusOf(url)).toBe(404);
});
