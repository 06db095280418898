import { randomInt } from 'node:crypto';
import type { Peers } from '@kelp/client';
import type { VolumeLocation } from '@kelp/rpc';
import { KelpError, KeyedQueue } from '@kelp/service';
import {
  type DiskChoice,
  eligibleServers,
  hasRoom,
  type Placement,
  planGrowth,
  writableVolumes,
} from '@kelp/topology';
import type { Cluster } from './cluster';
import type { Replicated } from './state/command-log';

/** Carries out the planner's decisions on where volumes are added. */
export class Growth {
  readonly #collections = new KeyedQueue();

  constructor(
    private readonly log: Replicated,
    private readonly cluster: Cluster,
    private readonly peers: Peers,
  ) {}

  async findWritable(placement: Placement): Promise<VolumeLocation> {
    const writable = () => writableVolumes(this.cluster.topology.servers(), placement);
    if (writable().length === 0) {
      // One disk that fails to take its volume does not matter if another took one.
      await this.grow(placement).catch((error: unknown) => {
        if (writable().length === 0) throw error;
      });
    }
    const volumes = writable();
    const chosen = volumes[randomInt(volumes.length || 1)];
    if (!chosen) throw this.#whyNoRoom(placement);
    return this.cluster.locate(chosen.id);
  }

  /** Throws unless some server has a writable volume or could take one. */
  checkRoom(): void {
    const disks = this.cluster.topology.servers().flatMap((server) => server.disks);
    if (!disks.some(hasRoom)) throw this.#whyNoRoom({ collection: '' });
  }

  /** Gives the collection a writable volume on each disk that should have one. */
  grow(placement: Placement): Promise<void> {
    return this.#collections.run(placement.collection, async () => {
      const failures: unknown[] = [];
      for (const choice of planGrowth(this.cluster.topology.servers(), placement)) {
        await this.#create(placement.collection, choice).catch((error: unknown) => failures.push(error));
      }
      if (failures.length > 0) throw failures[0];
    });
  }

  async #create(collection: string, { server, disk }: DiskChoice): Promise<void> {
    const { serverId, address } = server;
    // Finishing an earlier attempt keeps a server that keeps failing from using up volume ids.
    const unfinished = [...this.log.state.volumes.values()].find(
      (volume) =>
        volume.state === 'creating' && volume.primary === serverId && volume.collection === collection,
    );
    const volumeId =
      unfinished?.id ?? (await this.log.propose({ type: 'addVolume', collection, primary: serverId }));
    const report = await this.peers.volumeServers
      .at(address)
      .createVolume({ serverId, disk, volumeId, collection });
    await this.cluster.observe(report);
  }

  #whyNoRoom(placement: Placement): KelpError {
    const servers = this.cluster.topology.servers();
    if (servers.length === 0) {
      return new KelpError('Unavailable', 'no volume server has reported to the master');
    }
    if (eligibleServers(servers, placement).length === 0) {
      return new KelpError(
        'InvalidArgument',
        'no volume server is in the data center, rack or node that was asked for',
      );
    }
    return new KelpError('NoSpace', 'no volume server has room: each disk is full or has its -max volumes');
  }
}
