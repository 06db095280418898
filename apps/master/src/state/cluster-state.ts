import { KelpError } from '@kelp/service';

export interface CatalogVolume {
  readonly id: number;
  readonly collection: string;
  /** `creating` until its server has reported it. No file id points into it before that. */
  readonly state: 'creating' | 'open';
  /** The id of the server that takes its writes, and the count of such appointments. */
  readonly primary: string;
  readonly epoch: number;
}

export interface Snapshot {
  readonly clusterId: string;
  readonly nextKey: number;
  readonly nextVolumeId: number;
  readonly volumes: readonly CatalogVolume[];
  readonly namespaces: readonly { filerGroup: string; storeId: string }[];
}

export type Command =
  | { type: 'restore'; snapshot: Snapshot }
  | { type: 'leaseKeys'; count: number }
  | { type: 'addVolume'; collection: string; primary: string }
  | { type: 'openVolume'; id: number }
  | { type: 'claimNamespace'; filerGroup: string; storeId: string };

export function firstSnapshot(clusterId: string): Snapshot {
  return { clusterId, nextKey: 1, nextVolumeId: 1, volumes: [], namespaces: [] };
}

/**
 * What a master must never get wrong. It changes only by commands from the log, and uses no clock,
 * randomness or I/O, so every copy that applies the same log is the same.
 */
export class ClusterState {
  #clusterId = '';
  #nextKey = 1;
  #nextVolumeId = 1;
  #volumes = new Map<number, CatalogVolume>();
  #storeIds = new Map<string, string>();

  get clusterId(): string {
    return this.#clusterId;
  }

  get maxVolumeId(): number {
    return this.#nextVolumeId - 1;
  }

  get volumes(): ReadonlyMap<number, CatalogVolume> {
    return this.#volumes;
  }

  /** The store of each filer group. */
  get storeIds(): ReadonlyMap<string, string> {
    return this.#storeIds;
  }

  /** Returns the first id that the command allots, or 0 if it allots none. */
  apply(command: Command): number {
    switch (command.type) {
      case 'restore':
        this.#restore(command.snapshot);
        return 0;
      case 'leaseKeys':
        this.#nextKey += command.count;
        return this.#nextKey - command.count;
      case 'addVolume': {
        const id = this.#nextVolumeId++;
        this.#volumes.set(id, {
          id,
          collection: command.collection,
          state: 'creating',
          primary: command.primary,
          epoch: 1,
        });
        return id;
      }
      case 'openVolume': {
        const volume = this.#volumes.get(command.id);
        if (volume) this.#volumes.set(volume.id, { ...volume, state: 'open' });
        return 0;
      }
      case 'claimNamespace':
        if (!this.#storeIds.has(command.filerGroup)) this.#storeIds.set(command.filerGroup, command.storeId);
        return 0;
      default:
        throw new KelpError(
          'UnsupportedFormat',
          `the master's log has an unknown command: ${JSON.stringify(command)}`,
        );
    }
  }

  snapshot(): Snapshot {
    return {
      clusterId: this.#clusterId,
      nextKey: this.#nextKey,
      nextVolumeId: this.#nextVolumeId,
      volumes: [...this.#volumes.values()],
      namespaces: [...this.#storeIds].map(([filerGroup, storeId]) => ({ filerGroup, storeId })),
    };
  }

  #restore(snapshot: Snapshot): void {
    this.#clusterId = snapshot.clusterId;
    this.#nextKey = snapshot.nextKey;
    this.#nextVolumeId = snapshot.nextVolumeId;
    this.#volumes = new Map(snapshot.volumes.map((volume) => [volume.id, volume]));
    this.#storeIds = new Map(snapshot.namespaces.map(({ filerGroup, storeId }) => [filerGroup, storeId]));
  }
}
