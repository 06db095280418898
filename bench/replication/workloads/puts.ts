import { loadSmallPuts } from '../../load/small.js';
import type { Throughput } from '../../results.js';
import { inTurn } from '../../schedule.js';
import type { Placement } from '../../system/child.js';
import { withCluster } from '../cluster/cluster.js';
import { listCopies, requireReplication } from '../cluster/volumes.js';
import type { Options } from '../options.js';
import { replications, type PutsSample, type Replication, type Results } from '../results.js';

function loadCluster(replication: Replication, placement: Placement, seconds: number): Promise<Throughput> {
  return withCluster({ masters: 1, volumeServers: 3, replication }, placement, async (cluster) => {
    const { put } = await loadSmallPuts(await cluster.startGateway(), placement, seconds);
    requireReplication(await listCopies(cluster), replication);
    return put;
  });
}

export async function measurePuts(
  { rounds, seconds }: Options,
  placement: Placement,
): Promise<Pick<Results, 'puts'>> {
  const puts: PutsSample[] = [];
  for (let round = 1; round <= rounds; round++) {
    const sample: Partial<PutsSample> = {};
    for (const replication of inTurn(replications, round)) {
      console.error(`puts, round ${round} of ${rounds}, replication ${replication}`);
      const put = await loadCluster(replication, placement, seconds);
      console.error(`  PUT ${put.requestsPerSecond.toFixed(1)}/s`);
      sample[replication] = put;
    }
    puts.push(sample as PutsSample);
  }
  return { puts };
}
