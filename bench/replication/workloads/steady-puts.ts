import { setTimeout as sleep } from 'node:timers/promises';
import { bucketPath, S3Client } from '../../load/s3.js';
import { smallObjectBytes } from '../../load/small.js';
import type { Target } from '../../load/target.js';
import type { S3Outage } from '../results.js';

const connections = 8;
/** Leaves the processors room, so that the figures show the protocol's waits and not a queue. */
const pauseMs = 10;

export interface Put {
  path: string;
  sentAt: number;
  endedAt: number;
  error?: string;
}

/** Writes new objects until `signal` aborts, and finishes those in flight. A PUT that fails is not repeated. */
export async function putSteadily(target: Target, signal: AbortSignal): Promise<Put[]> {
  const puts: Put[] = [];
  let sentCount = 0;

  async function work(): Promise<void> {
    let client = new S3Client(target, smallObjectBytes);
    while (!signal.aborted) {
      const sent = { path: `${bucketPath}/steady-${sentCount++}`, sentAt: performance.now() };
      try {
        await client.put(sent.path);
        puts.push({ ...sent, endedAt: performance.now() });
      } catch (error) {
        puts.push({ ...sent, endedAt: performance.now(), error: (error as Error).message });
        client.close();
        client = new S3Client(target, smallObjectBytes);
      }
      await sleep(pauseMs);
    }
    client.close();
  }

  await Promise.all(Array.from({ length: connections }, work));
  return puts;
}

/** Sums up the PUTs that ended after the kill. `puts` are in the order in which they ended. */
export function outageOf(puts: Put[], killedAt: number): S3Outage {
  const outage: S3Outage = { acknowledged: 0, errors: [], longestGapMs: 0, slowestPutMs: 0 };
  let acknowledgedAt = killedAt;
  for (const { sentAt, endedAt, error } of puts) {
    if (endedAt >= killedAt) {
      // A failure counts too, so that a gap that never closes is not overlooked.
      outage.longestGapMs = Math.max(outage.longestGapMs, endedAt - acknowledgedAt);
      outage.slowestPutMs = Math.max(outage.slowestPutMs, endedAt - sentAt);
      if (error === undefined) outage.acknowledged++;
      else outage.errors.push(error);
    } else if (error !== undefined) {
      throw new Error(`a PUT failed before anything was killed: ${error}`);
    }
    if (error === undefined) acknowledgedAt = endedAt;
  }
  return outage;
}
