// Runs on a worker thread. It answers each order once, in the order of arrival.
import { parentPort } from 'node:worker_threads';
import { type DigestAlgorithm, digestAlgorithms, type Digests, type RunningDigest } from './algorithms';

export interface DigestOrder {
  readonly id: number;
  readonly algorithms: readonly DigestAlgorithm[];
  /** More bytes, in shared memory. Without them the job ends and the answer holds its digests. */
  readonly bytes: Uint8Array | undefined;
}

const jobs = new Map<number, Map<DigestAlgorithm, RunningDigest>>();

function carryOut({ id, algorithms, bytes }: DigestOrder): Digests {
  const job = jobs.get(id) ?? new Map(algorithms.map((name) => [name, digestAlgorithms[name].start()]));
  if (bytes) {
    jobs.set(id, job);
    for (const digest of job.values()) digest.update(bytes);
    return {};
  }
  jobs.delete(id);
  return Object.fromEntries([...job].map(([name, digest]) => [name, digest.finish()]));
}

parentPort?.on('message', (order: DigestOrder) => parentPort?.postMessage(carryOut(order)));
