import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { buffer } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test } from 'vitest';
import { loadLargeObjects } from './load/large.js';
import { readBack, withClient } from './load/s3.js';
import { Signer } from './load/signer.js';
import type { Target } from './load/target.js';
import { prepareReplay } from './load/wrk.js';
import { allowedCores, hasTool } from './system/host.js';
import { Janitor } from './system/janitor.js';
import { MiB } from './units.js';

type AnswerGet = (response: ServerResponse, stored: Buffer) => void;

const answerFaithfully: AnswerGet = (response, stored) => response.end(stored);
const answerWithError: AnswerGet = (response) => response.writeHead(503).end();
const flipLastByte: AnswerGet = (response, stored) => {
  const damaged = Buffer.from(stored);
  damaged[damaged.length - 1] ^= 1;
  response.end(damaged);
};

/** A store in memory whose reads go through `answerGet`. */
async function startStore(answerGet: AnswerGet): Promise<Target> {
  const objects = new Map<string | undefined, Buffer>();
  const server = createServer((request, response) => {
    if (request.method === 'GET') return answerGet(response, objects.get(request.url) ?? Buffer.alloc(0));
    void buffer(request).then((body) => {
      objects.set(request.url, body);
      response.end();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return {
    port: (server.address() as AddressInfo).port,
    signer: new Signer('127.0.0.1', { accessKey: 'access', secretKey: 'secret' }),
    storesObjects: true,
    cpuMs: () => 0,
    flushDisk: () => Promise.resolve(),
  };
}

describe('reading back', () => {
  async function roundTrip(answerGet: AnswerGet): Promise<void> {
    const target = await startStore(answerGet);
    await withClient(target, 2 * MiB, (client) => client.put('/bench/a'));
    await readBack(target, 2 * MiB, ['/bench/a', '/bench/a']);
  }

  test('accepts the bytes that were written', async () => {
    await expect(roundTrip(answerFaithfully)).resolves.toBeUndefined();
  });

  test.each<[string, AnswerGet, RegExp]>([
    ['an error', answerWithError, /503/],
    ['one wrong bit', flipLastByte, /wrong bytes/],
    [
      'blocks out of order',
      (response, stored) => response.end(Buffer.concat([stored.subarray(MiB), stored.subarray(0, MiB)])),
      /wrong bytes/,
    ],
    ['a short object', (response, stored) => response.end(stored.subarray(0, MiB)), /1048576 of 2097152/],
    ['a long object', (response, stored) => response.end(Buffer.concat([stored, stored])), /wrong bytes/],
    ['a dropped connection', (response) => response.destroy(), /closed|ECONNRESET/],
  ])('fails on %s', async (_, answerGet, message) => {
    await expect(roundTrip(answerGet)).rejects.toThrow(message);
  });

  test('is part of the large load', async () => {
    await expect(loadLargeObjects(await startStore(flipLastByte), 0.05)).rejects.toThrow(/wrong bytes/);
  });
});

describe.runIf(hasTool('wrk') && hasTool('taskset'))('wrk', () => {
  test.each<[string, AnswerGet, RegExp]>([
    ['errors', answerWithError, /[1-9]\d* error responses|no request/],
    ['empty objects', answerFaithfully, /too short|no request/],
  ])('fails on %s', async (_, answerGet, message) => {
    const { port, signer } = await startStore(answerGet);
    const janitor = new Janitor();
    onTestFinished(() => janitor.close());
    const placement = { janitor, cores: allowedCores(), folder: janitor.createFolder(tmpdir()) };
    const requests = { beginnings: [signer.requestHead('GET', '/bench/a')], ending: Buffer.alloc(0) };
    const replay = await prepareReplay(
      { port, connections: 2, ...requests, responseBodyBytes: 1024 },
      placement,
    );
    await expect(replay(1)).rejects.toThrow(message);
  });
});
