import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { packagePath } from '@kelp/native';
import { KiB, MiB } from '../units';
import { type DigestAlgorithm, digestAlgorithms, type Digests } from './algorithms';
import type { DigestOrder } from './worker';

export interface DigestJob {
  /** `bytes` must be a memory-budget loan, and stay untouched until this settles. */
  update(bytes: Buffer): Promise<unknown>;
  /** Call it on every path, since it also frees the job. */
  finish(): Promise<Digests>;
}

/** Up to here, hashing on the event loop is cheaper than a trip to another thread. */
export const inlineDigestBytesMax = 128 * KiB;
const pieceBytesMax = 4 * MiB;
const threadsMax = 4;

class DigestThread {
  jobCount = 0;
  failure: Error | undefined;
  // The host program's own options, such as --input-type or a loader, must not reach the worker.
  readonly #worker = new Worker(packagePath('dist/digest-worker.js'), { execArgv: [] });
  readonly #unanswered: { resolve(digests: Digests): void; reject(error: Error): void }[] = [];

  constructor() {
    this.#worker.on('message', (digests: Digests) => this.#unanswered.shift()?.resolve(digests));
    this.#worker.on('error', (error) => this.#fail(error));
    this.#worker.on('exit', () => this.#fail(new Error('the digest thread has ended')));
  }

  order(order: DigestOrder): Promise<Digests> {
    if (this.failure) return Promise.reject(this.failure);
    this.#worker.postMessage(order);
    return new Promise((resolve, reject) => this.#unanswered.push({ resolve, reject }));
  }

  async close(): Promise<void> {
    await this.#worker.terminate();
  }

  #fail(error: Error): void {
    this.failure ??= error;
    for (const waiter of this.#unanswered.splice(0)) waiter.reject(error);
  }
}

/** Hashes large bodies off the event loop. Threads start when they are first needed. */
export class DigestPool {
  #threads: DigestThread[] = [];
  #nextJobId = 0;

  start(algorithms: readonly DigestAlgorithm[]): DigestJob {
    const id = this.#nextJobId++;
    const thread = this.#leastBusyThread();
    thread.jobCount++;
    return {
      update: (bytes) => thread.order({ id, algorithms, bytes }),
      finish() {
        thread.jobCount--;
        return thread.order({ id, algorithms, bytes: undefined });
      },
    };
  }

  /** The digest of one loan. */
  async whole(algorithm: DigestAlgorithm, bytes: Buffer): Promise<string> {
    if (bytes.length <= inlineDigestBytesMax) return digestAlgorithms[algorithm].whole(bytes);
    const job = this.start([algorithm]);
    for (let at = 0; at < bytes.length; at += pieceBytesMax) {
      const piece = bytes.subarray(at, at + pieceBytesMax);
      // Posting a view of memory that is not shared would clone all of that memory.
      await job.update(piece.buffer instanceof SharedArrayBuffer ? piece : Buffer.from(piece));
    }
    return (await job.finish())[algorithm] ?? '';
  }

  async close(): Promise<void> {
    await Promise.all(this.#threads.map((thread) => thread.close()));
  }

  #leastBusyThread(): DigestThread {
    this.#threads = this.#threads.filter((thread) => !thread.failure).sort((a, b) => a.jobCount - b.jobCount);
    const [leastBusy] = this.#threads;
    const mayGrow = this.#threads.length < Math.min(threadsMax, availableParallelism());
    if (leastBusy && (leastBusy.jobCount === 0 || !mayGrow)) return leastBusy;

    const thread = new DigestThread();
    this.#threads.push(thread);
    return thread;
  }
}
