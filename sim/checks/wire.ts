import type { Envelope } from '@kelp/raft';
import type { Attempt } from '@kelp/replication';
import type { Sent, SimulatedProcess } from '@kelp/sim';
import type { SimulatedCluster } from '../cluster/cluster';

/** Watches all traffic for two processes that act as leader in one term, or as primary in one epoch. */
export class WireCheck {
  readonly #holders = new Map<string, SimulatedProcess>();

  constructor(private readonly cluster: SimulatedCluster) {}

  see({ from, method, request }: Sent): void {
    if (method === 'deliver') {
      const { kind, groupId, term } = request as Envelope;
      if (kind === 'append' || kind === 'heartbeat') {
        this.#claim(`leaders in term ${term} of ${groupId}`, from);
      }
    } else if (method === 'greet' || method === 'ship') {
      const { logId, epoch } = request as Attempt;
      this.#claim(`primaries in epoch ${epoch} of volume ${logId}`, from);
    }
  }

  #claim(office: string, process: SimulatedProcess): void {
    const holder = this.#holders.get(office);
    if (holder && holder !== process) {
      this.cluster.violate(`two ${office}: ${holder.name} and ${process.name}`);
    }
    this.#holders.set(office, process);
  }
}
