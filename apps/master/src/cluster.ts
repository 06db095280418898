import type { Peers } from '@kelp/client';
import type { ServerReport, VolumeLocation } from '@kelp/rpc';
import { finishesWithin, KelpError, type Runtime } from '@kelp/service';
import { type ServerFacts, Topology } from '@kelp/topology';
import type { Replicated } from './state/command-log';
import { VolumeFeed } from './volume-feed';

/** Volume servers report every second. */
const silenceMsMax = 5000;
const twinProbeMsMax = 1000;

/** Joins what the catalog says should exist with what the heartbeats say does. */
export class Cluster {
  readonly topology = new Topology();
  readonly feed = new VolumeFeed();

  constructor(
    private readonly log: Replicated,
    private readonly peers: Peers,
    private readonly runtime: Runtime,
  ) {
    this.#publish(log.state.volumes.keys());
  }

  async observe(report: ServerReport): Promise<void> {
    const { serverId, address, incarnation } = report;
    const known = this.topology.server(serverId);
    if (known && known.incarnation !== incarnation) await this.#refuseTwin(known);
    if (known?.incarnation !== incarnation) {
      this.runtime.log.info({ serverId, address }, 'a volume server joined');
    }

    const belongs = (id: number): boolean => this.log.state.volumes.get(id)?.primary === serverId;
    const disks = report.disks.map((disk) => ({
      ...disk,
      volumes: disk.volumes.filter(({ id }) => belongs(id)),
    }));
    const created = disks
      .flatMap(({ volumes }) => volumes)
      .filter(({ id }) => this.log.state.volumes.get(id)?.state === 'creating');
    await Promise.all(created.map(({ id }) => this.log.propose({ type: 'openVolume', id })));
    this.#publish(this.topology.observe({ ...report, disks }, this.runtime.clock.monotonic()));
  }

  dropSilentServers(): void {
    for (const { serverId, address, disks } of this.topology.dropSilent(
      this.runtime.clock.monotonic() - silenceMsMax,
    )) {
      this.runtime.log.warn({ serverId, address }, 'a volume server has gone silent');
      this.#publish(disks.flatMap(({ volumes }) => volumes.map(({ id }) => id)));
    }
  }

  /** A volume that the catalog knows but nobody reports is unavailable, never missing. */
  locate(volumeId: number): VolumeLocation {
    const location = this.feed.get(volumeId);
    if (!location) throw new KelpError('NotFound', `there is no volume ${volumeId}`);
    if (location.holders.length === 0) {
      throw new KelpError('Unavailable', `no live server holds volume ${volumeId}`);
    }
    return location;
  }

  /** A known id from a new process is a restart, unless the old one still answers: then a folder was copied. */
  async #refuseTwin({ serverId, address, incarnation }: ServerFacts): Promise<void> {
    const answer = this.peers.volumeServers
      .at(address)
      .report({})
      .catch(() => undefined);
    if ((await finishesWithin(twinProbeMsMax, answer)) && (await answer)?.incarnation === incarnation) {
      throw new KelpError(
        'Forbidden',
        `the volume server at ${address} already has the id ${serverId}; is this a copy of its folder?`,
      );
    }
  }

  #publish(volumeIds: Iterable<number>): void {
    for (const volumeId of volumeIds) {
      const volume = this.log.state.volumes.get(volumeId);
      if (volume?.state !== 'open') continue;
      const facts = this.topology.volumeOn(volume.primary, volumeId);
      const server = facts && this.topology.server(volume.primary);
      const holders = server
        ? [{ address: server.address, publicUrl: server.publicUrl, dataCenter: server.dataCenter }]
        : [];
      this.feed.publish({
        volumeId,
        collection: volume.collection,
        writable: facts?.writable ?? false,
        holders,
      });
    }
  }
}
