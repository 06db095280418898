import type { FilerInfo, MasterApi, VolumeLocation } from '@kelp/rpc';
import { BackgroundJob, KelpError, type Runtime, shared } from '@kelp/service';
import type { Peers } from './peers';
import type { VolumeClient } from './volume-client';

const rewatchMs = 250;
/** How long writes prefer other volumes to one that has just failed. */
const shunMs = 1000;

/** A copy of the master's map of volumes, kept current by push, so that the master is off the hot path. */
export class VolumeMap {
  readonly #master: MasterApi;
  readonly #locations = new Map<number, VolumeLocation>();
  readonly #writable = new Set<number>();
  readonly #shunnedUntil = new Map<number, number>();
  readonly #watcher: BackgroundJob;
  #turns: number[] = [];

  constructor(
    readonly info: FilerInfo,
    private readonly peers: Peers,
    private readonly runtime: Runtime,
  ) {
    this.#master = peers.masters.at(info.masters[0] ?? '');
    const step = (stop: AbortSignal): Promise<'idle'> => this.#watch(stop);
    this.#watcher = new BackgroundJob({ name: 'watch volumes', intervalMs: rewatchMs, step }, runtime);
  }

  holderOf(volumeId: number): VolumeClient | Promise<VolumeClient> {
    const holder = this.#locations.get(volumeId)?.holders[0];
    return holder ? this.peers.volumeServers.at(holder.address) : this.#askForHolder(volumeId);
  }

  /** Takes the collection's writable volumes in turn. */
  pickWritable(): number | Promise<number> {
    if (this.#turns.length === 0) this.#turns = [...this.#writable].filter((id) => !this.#isShunned(id));
    return this.#turns.pop() ?? this.#askForWritable();
  }

  shun(volumeId: number): void {
    this.#shunnedUntil.set(volumeId, this.runtime.clock.monotonic() + shunMs);
    this.#turns = [];
  }

  close(): Promise<void> {
    return this.#watcher.close();
  }

  #isShunned(volumeId: number): boolean {
    const until = this.#shunnedUntil.get(volumeId);
    if (until === undefined) return false;
    if (until > this.runtime.clock.monotonic()) return true;
    this.#shunnedUntil.delete(volumeId);
    return false;
  }

  async #watch(stop: AbortSignal): Promise<'idle'> {
    for await (const { volumes } of this.#master.watchVolumes({ clusterId: this.info.clusterId }, stop)) {
      for (const location of volumes) this.#learn(location);
    }
    return 'idle';
  }

  #learn(location: VolumeLocation): void {
    const { volumeId, collection, writable, holders } = location;
    // A master that has just started knows no holders yet, and the last known one is still worth a try.
    if (holders.length > 0) this.#locations.set(volumeId, location);
    if (writable && collection === this.info.collection) this.#writable.add(volumeId);
    else this.#writable.delete(volumeId);
    this.#turns = [];
  }

  async #askForHolder(volumeId: number): Promise<VolumeClient> {
    const [holder] = (await this.#master.locateVolume({ clusterId: this.info.clusterId, volumeId })).holders;
    if (!holder) throw new KelpError('Unavailable', `no live server holds volume ${volumeId}`);
    return this.peers.volumeServers.at(holder.address);
  }

  /** The answer is used once and not stored, since a later push may already have overtaken it. */
  readonly #askForWritable = shared(async (): Promise<number> => {
    const { clusterId, collection } = this.info;
    return (await this.#master.findWritable({ clusterId, collection })).volumeId;
  });
}
