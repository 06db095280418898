import type { Throughput } from '../results.js';
import { GiB } from '../units.js';
import { bucketPath, prepareBucket, withClient } from './s3.js';
import { measure, type PutAndGet, type Target } from './target.js';

/** The most that S3 allows in a single PUT. */
export const hugeObjectBytes = 5 * GiB;

async function transfer(target: Target, operation: 'put' | 'getAndCompare'): Promise<Throughput> {
  const { throughput } = await measure(target, hugeObjectBytes, async () => {
    const startedAt = performance.now();
    await withClient(target, hugeObjectBytes, (client) => client[operation](`${bucketPath}/huge`));
    const elapsedMs = performance.now() - startedAt;
    return { requests: 1, seconds: elapsedMs / 1000, p99Ms: elapsedMs };
  });
  return throughput;
}

export async function loadHugeObject(target: Target): Promise<PutAndGet> {
  await prepareBucket(target);
  const put = await transfer(target, 'put');
  const get = await transfer(target, 'getAndCompare');
  return { put, get };
}
