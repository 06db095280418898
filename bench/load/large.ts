import { percentile } from '../report/statistics.js';
import { MiB } from '../units.js';
import { newObjectPaths, prepareBucket, readBack, S3Client, shuffled } from './s3.js';
import { measure, warmUpSeconds, type LoadRun, type PutAndGet, type Target } from './target.js';

export const largeObjectBytes = 16 * MiB;
const connections = 4;
const comparedObjects = 4;
/** Few enough to stay in the page cache, so that a server is not punished for having written more. */
const readObjectsMax = 64;

// PUTs stop early at these counts, which bounds the disk used whatever the speed and the duration.
const warmUpPutsMax = 128;
const measuredPutsMax = 512;
export const largeDiskBytes = (warmUpPutsMax + measuredPutsMax) * largeObjectBytes;

function* endlessly(paths: string[]): Generator<string> {
  for (;;) yield* paths;
}

/** Keeps each connection busy until time or paths run out. Requests in flight are finished and counted. */
async function drive(
  target: Target,
  operation: 'put' | 'get',
  paths: Iterator<string>,
  seconds: number,
): Promise<LoadRun> {
  const latenciesMs: number[] = [];
  const startedAt = performance.now();

  async function work(client: S3Client): Promise<void> {
    while (performance.now() - startedAt < seconds * 1000) {
      const path = paths.next();
      if (path.done) return;
      const sentAt = performance.now();
      await client[operation](path.value);
      latenciesMs.push(performance.now() - sentAt);
    }
  }

  const clients = Array.from({ length: connections }, () => new S3Client(target, largeObjectBytes));
  try {
    await Promise.all(clients.map(work));
  } finally {
    for (const client of clients) client.close();
  }
  const elapsedSeconds = (performance.now() - startedAt) / 1000;
  return { requests: latenciesMs.length, seconds: elapsedSeconds, p99Ms: percentile(latenciesMs, 99) };
}

export async function loadLargeObjects(target: Target, seconds: number): Promise<PutAndGet> {
  await prepareBucket(target);
  await drive(target, 'put', newObjectPaths(warmUpPutsMax).values(), warmUpSeconds(seconds));
  await target.flushDisk();
  const paths = newObjectPaths(measuredPutsMax);
  const put = await measure(target, largeObjectBytes, () => drive(target, 'put', paths.values(), seconds));

  const stored = shuffled(paths.slice(0, put.run.requests)).slice(0, readObjectsMax);
  await readBack(target, largeObjectBytes, stored.slice(0, comparedObjects));
  await target.flushDisk();
  await drive(target, 'get', endlessly(stored), warmUpSeconds(seconds));
  const get = await measure(target, largeObjectBytes, () => drive(target, 'get', endlessly(stored), seconds));
  return { put: put.throughput, get: get.throughput };
}
