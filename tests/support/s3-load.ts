// Mixed S3 traffic from clients that never retry, checked against what was acknowledged.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished } from 'vitest';
import { digestAt, MiB, succeeded } from './deployment';
import { until } from './processes';
import { sha256 } from './raw-s3';

/** Each client's sizes. They span the batched stream, HTTP, and more than one chunk. */
const sizesByClient = [[1000, 20_000], [3000], [100_000, 1000, 300_000], [5 * MiB, 1000, 2 * MiB]];
const noise = randomBytes(5 * MiB);

export class S3Load {
  /** By path, an object's digest, or 404 once it is deleted. */
  readonly #acknowledged = new Map();
  readonly #errors = [];
  readonly #rounds = sizesByClient.map(() => 0);
  #isStopping = false;
  #clients;

  constructor(s3) {
    this.s3 = s3;
    this.#clients = sizesByClient.map((sizes, client) =>
      this.#run(client, sizes).catch((error) => this.#errors.push(`client ${client}: ${error.message}`)),
    );
    onTestFinished(() => void (this.#isStopping = true));
  }

  /** Waits until each client has made every kind of request from start to end, and throws if one failed. */
  async advance() {
    const goals = this.#rounds.map((rounds) => rounds + 2);
    await until(() => this.#errors.length > 0 || goals.every((goal, at) => this.#rounds[at] >= goal), 60_000);
    expect(this.#errors).toEqual([]);
  }

  async stop() {
    this.#isStopping = true;
    await Promise.all(this.#clients);
    expect(this.#errors).toEqual([]);
  }

  async expectAllAcknowledged() {
    const paths = [...this.#acknowledged.keys()];
    const readers = Array.from({ length: 8 }, async () => {
      while (paths.length > 0) await this.#check(paths.pop());
    });
    await Promise.all(readers);
  }

  async #run(client, sizes) {
    let puts = 0;
    const put = async (path) => {
      const size = sizes[puts++ % sizes.length];
      const body = Buffer.concat([randomBytes(16), noise], size);
      succeeded(await this.s3.put(path, body));
      this.#acknowledged.set(path, sha256(body));
    };
    for (let round = 0; !this.#isStopping; this.#rounds[client] = ++round) {
      const [kept, deleted] = [`/bucket/${client}/kept-${round}`, `/bucket/${client}/deleted-${round}`];
      await put(kept);
      await put(deleted);
      await this.#check(deleted);
      succeeded(await this.s3.delete(deleted));
      this.#acknowledged.set(deleted, 404);
      await put(`/bucket/${client}/kept-${Math.floor(round / 2)}`);
      await this.#check(`/bucket/${client}/kept-${Math.floor(round / 3)}`);
      await put(`/bucket/${client}/latest`);
      // Bounds what a fast machine writes while the cluster waits for a lease to end.
      await sleep(Math.max(...sizes) > MiB ? 200 : 20);
    }
  }

  async #check(path) {
    const [found, expected] = [await digestAt(this.s3, path), this.#acknowledged.get(path)];
    if (found !== expected) throw new Error(`GET ${path} gave ${found}, not ${expected}`);
  }
}
