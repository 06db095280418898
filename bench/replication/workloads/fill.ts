import { Connection } from '../../load/connection.js';
import { contentOf } from '../../load/content.js';
import { loopback } from '../../system/ports.js';
import { MiB } from '../../units.js';
import { assign, volumeOn, type Assignment } from '../cluster/api.js';
import type { Cluster } from '../cluster/cluster.js';
import { settledPair, type Pair } from '../cluster/volumes.js';
import { poll } from '../poll.js';
import type { VolumeShape } from '../results.js';

const assignCountMax = 100_000;
/** Many small writes share each sync; large ones need only keep the disk busy. */
const connectionsFor = (needleBytes: number) => (needleBytes < MiB ? 128 : 4);

async function upload({ port, fileId }: Assignment, count: number, needleBytes: number): Promise<void> {
  let sentCount = 0;
  async function work(connection: Connection): Promise<void> {
    while (sentCount < count) {
      const index = sentCount++;
      const path = index === 0 ? `/${fileId}` : `/${fileId}_${index}`;
      const head = `PUT ${path} HTTP/1.1\r\nhost: ${loopback}:${port}\r\ncontent-length: ${needleBytes}\r\n\r\n`;
      const content = contentOf(path, needleBytes);
      if (needleBytes >= MiB) await connection.request(head, content);
      else await connection.request('', [Buffer.concat([Buffer.from(head), ...content])]);
    }
  }

  const connections = Array.from({ length: connectionsFor(needleBytes) }, () => new Connection(port, 201));
  try {
    await Promise.all(connections.map(work));
  } finally {
    for (const connection of connections) connection.close();
  }
}

/** Fills one volume through the blob API. The master may have made others, which stay empty. */
export async function fillVolume(cluster: Cluster, { needleBytes, needleCount }: VolumeShape): Promise<Pair> {
  const [master] = cluster.masters;
  if (!master) throw new Error('the cluster has no master');
  const pair = await settledPair(cluster, (await assign(master.port)).volumeId);

  for (let left = needleCount; left > 0; left -= assignCountMax) {
    const count = Math.min(left, assignCountMax);
    const assignment = await poll(`file ids in volume ${pair.volumeId}`, async () => {
      const offered = await assign(master.port, count);
      return offered.volumeId === pair.volumeId && offered;
    });
    await upload(assignment, count, needleBytes);
  }
  const stored = (await volumeOn(pair.primary.port, pair.volumeId))?.FileCount;
  if (stored !== needleCount) throw new Error(`the volume holds ${stored ?? 0} of ${needleCount} needles`);
  return pair;
}
