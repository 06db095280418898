import { createHash, randomBytes, randomInt } from 'node:crypto';
import { expect, test } from 'vitest';
import { deploy, MiB, succeeded, uploadParts } from '../support/deployment';
import { get, statusOf } from '../support/http';
import { roles, until } from '../support/processes';

/** How often each process is killed. */
const rounds = Number(process.env.KELP_CRASH_ROUNDS ?? 2);
const timeout = 120_000 + rounds * 30_000;
const settings = { master: { volumeSizeLimitMB: 8 }, filer: { garbageGrace: '1s', maxMB: 1 } };
const absent = 'absent';

const describeContent = (body) => `${body.length} ${createHash('md5').update(body).digest('hex')}`;

/** Changes a few keys of its own, one request at a time, so it knows what each may hold. */
class Writer {
  /** By path: what was last acknowledged, and the outcome of every unanswered request since. */
  possible = new Map();
  acknowledged = 0;

  constructor(s3, name, kinds) {
    Object.assign(this, { s3, kinds });
    this.paths = Array.from({ length: 4 }, (_, at) => `/bucket/${name}/${at}`);
    for (const path of this.paths) this.possible.set(path, [absent]);
  }

  async work(signal) {
    while (!signal.aborted) {
      const kind = this.kinds[randomInt(this.kinds.length)];
      await this[kind](this.paths[randomInt(this.paths.length)]).catch(() => undefined);
    }
  }

  small = (path) => this.#put(path, randomBytes(randomInt(20_000)));
  large = (path) => this.#put(path, randomBytes(randomInt(MiB + 1, 3 * MiB)));
  remove = (path) => this.#change(path, absent, () => this.s3.delete(path));

  /** A key that is never touched again, so that no later write can hide its loss. */
  keepsake = (path) => {
    const fresh = `${path}-${this.possible.size}`;
    this.possible.set(fresh, [absent]);
    return this.small(fresh);
  };

  multipart = async (path) => {
    const parts = [randomBytes(5 * MiB), randomBytes(randomInt(1, 100_000))];
    const { complete } = await uploadParts(this.s3, path, parts);
    await this.#change(path, describeContent(Buffer.concat(parts)), complete);
  };

  #put(path, body) {
    return this.#change(path, describeContent(body), () => this.s3.put(path, body));
  }

  async #change(path, outcome, request) {
    this.possible.get(path).push(outcome);
    succeeded(await request());
    this.possible.set(path, [outcome]);
    this.acknowledged++;
  }
}

async function listSizes(s3) {
  const sizes = new Map();
  for (let marker = '', isTruncated = true; isTruncated;) {
    const { text } = succeeded(await s3.get('/bucket', { query: { marker } }));
    for (const [, key, size] of text.matchAll(/<Key>(.*?)<\/Key>.*?<Size>(\d+)</g)) {
      sizes.set(`/bucket/${(marker = key)}`, Number(size));
    }
    isTruncated = text.includes('<IsTruncated>true');
  }
  return sizes;
}

async function expectIntact(s3, writers) {
  const [listed, fetched] = [await listSizes(s3), new Map()];
  const check = async ({ possible }) => {
    for (const [path, outcomes] of possible) {
      const { status, body, code } = await s3.get(path);
      if (status === 200) fetched.set(path, body.length);
      const found = status === 200 ? describeContent(body) : code === 'NoSuchKey' ? absent : code;
      expect(outcomes, path).toContain(found);
    }
  };
  await Promise.all(writers.map(check));
  expect(listed).toEqual(fetched);
}

async function crashUnderLoad(store, writers, victim) {
  const stop = new AbortController();
  const goals = writers.map(({ acknowledged }) => acknowledged + randomInt(1, 4));
  const working = Promise.all(writers.map((writer) => writer.work(stop.signal)));
  try {
    await until(() => writers.every(({ acknowledged }, at) => acknowledged >= goals[at]));
    store.processes[victim].process.kill('SIGKILL');
  } finally {
    stop.abort();
  }
  expect(await store.processes[victim].ended).toBe('SIGKILL');
  await store.start(victim);
  await working;
  await store.untilReady();
}

test.for([
  ['mini', ['mini', 'mini']],
  ['four processes', roles],
])(
  'kill -9 under load loses nothing and shows nothing partial: %s',
  { timeout },
  async ([shape, victims]) => {
    const store = await deploy(shape, settings);
    const mixes = [
      ['small', 'small', 'remove'],
      ['small', 'small', 'small', 'keepsake', 'remove'],
      ['small', 'large', 'remove'],
      ['large'],
      ['multipart', 'multipart', 'remove'],
    ];
    const writers = mixes.map((kinds, at) => new Writer(store.s3, `writer-${at}`, kinds));

    for (let round = 0; round < rounds; round++) {
      for (const victim of victims) {
        await crashUnderLoad(store, writers, victim);
        await expectIntact(store.s3, writers);
      }
    }

    // The queue is in order: once this chunk is freed, the collector has had its chance to free too much.
    succeeded(await store.s3.put('/bucket/last', 'garbage'));
    const [{ file_id }] = (await get(`${store.urls.filer}/buckets/bucket/last?metadata=true`)).json.chunks;
    succeeded(await store.s3.delete('/bucket/last'));
    await until(async () => (await statusOf(`${store.urls.volume}/${file_id}`)) === 404);
    await expectIntact(store.s3, writers);
    expect(store.volumeFiles('.dat').length).toBeGreaterThan(1);
  },
);
