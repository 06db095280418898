import type { StateMachine } from '@kelp/raft';
import { applyRosterChange, type Durability, type Roster, type RosterChange } from '@kelp/replication';
import { checkFormatVersion, KelpError } from '@kelp/service';
import type { VolumeKind } from '@kelp/topology';

/** Of the snapshot, and of each command. */
const formatVersion = 1;

export type FullKind = VolumeKind & { readonly durability: Durability };

export interface CatalogVolume extends Roster, FullKind {
  readonly id: number;
  /** `creating` until all its members have reported it. No file id points into it before that. */
  readonly state: 'creating' | 'open';
}

interface Snapshot {
  readonly nextKey: number;
  readonly nextVolumeId: number;
  readonly volumes: readonly CatalogVolume[];
  readonly namespaces: readonly { filerGroup: string; storeId: string }[];
}

export type Command =
  | { type: 'leaseKeys'; count: number }
  | { type: 'addVolume'; kind: FullKind; members: readonly string[] }
  | { type: 'openVolume'; id: number }
  | { type: 'changeRoster'; id: number; revision: number; change: RosterChange }
  | { type: 'claimNamespace'; filerGroup: string; storeId: string };

export function encode(content: Command | Snapshot): string {
  return JSON.stringify({ version: formatVersion, ...content });
}

function decode(text: string): unknown {
  const content = JSON.parse(text) as { version: unknown };
  checkFormatVersion("the master's state", content.version, formatVersion);
  return content;
}

/**
 * What a master must never get wrong. It changes only by commands from the log, and uses no clock,
 * randomness or I/O, so every copy that applies the same log is the same.
 */
export class ClusterState implements StateMachine<number> {
  #nextKey = 1;
  #nextVolumeId = 1;
  readonly #volumes = new Map<number, CatalogVolume>();
  readonly #volumeIdsByServer = new Map<string, number[]>();
  #storeIds = new Map<string, string>();

  get maxVolumeId(): number {
    return this.#nextVolumeId - 1;
  }

  get volumes(): ReadonlyMap<number, CatalogVolume> {
    return this.#volumes;
  }

  get volumeIdsByServer(): ReadonlyMap<string, readonly number[]> {
    return this.#volumeIdsByServer;
  }

  /** The store of each filer group. */
  get storeIds(): ReadonlyMap<string, string> {
    return this.#storeIds;
  }

  /** Returns the first id that the command allots, or 0 if it allots none. */
  apply(text: string): number {
    const command = decode(text) as Command;
    switch (command.type) {
      case 'leaseKeys':
        this.#nextKey += command.count;
        return this.#nextKey - command.count;
      case 'addVolume':
        return this.#addVolume(command.kind, command.members);
      case 'openVolume': {
        const volume = this.#volumes.get(command.id);
        if (volume) this.#volumes.set(volume.id, { ...volume, state: 'open' });
        return 0;
      }
      case 'changeRoster': {
        const volume = this.#volumes.get(command.id);
        if (volume?.revision === command.revision) {
          this.#volumes.set(volume.id, applyRosterChange(volume, command.change));
        }
        return 0;
      }
      case 'claimNamespace':
        if (!this.#storeIds.has(command.filerGroup)) this.#storeIds.set(command.filerGroup, command.storeId);
        return 0;
      default:
        throw new KelpError('UnsupportedFormat', `the master's log has an unknown command: ${text}`);
    }
  }

  snapshot(): string {
    return encode({
      nextKey: this.#nextKey,
      nextVolumeId: this.#nextVolumeId,
      volumes: [...this.#volumes.values()],
      namespaces: [...this.#storeIds].map(([filerGroup, storeId]) => ({ filerGroup, storeId })),
    });
  }

  restore(text: string): void {
    const snapshot = decode(text) as Snapshot;
    this.#nextKey = snapshot.nextKey;
    this.#nextVolumeId = snapshot.nextVolumeId;
    this.#storeIds = new Map(snapshot.namespaces.map(({ filerGroup, storeId }) => [filerGroup, storeId]));
    this.#volumes.clear();
    this.#volumeIdsByServer.clear();
    for (const volume of snapshot.volumes) this.#enter(volume);
  }

  /** A replicated volume starts with an election. A single copy is its own primary for good. */
  #addVolume(kind: FullKind, members: readonly string[]): number {
    const id = this.#nextVolumeId++;
    const primary = members.length === 1 ? members.join() : '';
    this.#enter({ ...kind, id, state: 'creating', revision: 1, epoch: 1, primary, members, inSync: members });
    return id;
  }

  #enter(volume: CatalogVolume): void {
    this.#volumes.set(volume.id, volume);
    for (const member of volume.members) {
      const ids = this.#volumeIdsByServer.get(member) ?? [];
      ids.push(volume.id);
      this.#volumeIdsByServer.set(member, ids);
    }
  }
}
