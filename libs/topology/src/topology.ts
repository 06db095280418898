import type { MemberReport } from '@kelp/replication';

/** What a volume server says about itself. */
export interface ServerFacts {
  readonly serverId: string;
  readonly incarnation: string;
  readonly sequence: number;
  readonly address: string;
  readonly publicUrl: string;
  readonly dataCenter: string;
  readonly rack: string;
  readonly disks: DiskFacts[];
}

export interface DiskFacts {
  readonly diskType: string;
  readonly freeBytes: number;
  readonly freeVolumes: number;
  readonly volumes: VolumeFacts[];
}

export interface VolumeFacts {
  readonly id: number;
  readonly collection: string;
  readonly sizeBytes: number;
  readonly hasRoom: boolean;
  readonly isInService: boolean;
  /** Null for a volume with one copy. */
  readonly member: MemberReport | null;
}

interface LiveServer {
  readonly facts: ServerFacts;
  readonly heardAtMs: number;
  readonly volumes: ReadonlyMap<number, VolumeFacts>;
}

/** For plain data. It runs for each volume of each heartbeat, where `isDeepStrictEqual` is too slow. */
function isSame(one: unknown, other: unknown): boolean {
  if (one === other) return true;
  if (typeof one !== 'object' || typeof other !== 'object' || !one || !other) return false;
  if (Array.isArray(one) && one.length !== (other as unknown[]).length) return false;
  for (const key in one) {
    if (!isSame(one[key as keyof object], other[key as keyof object])) return false;
  }
  return true;
}

/** The volume servers that are alive, as their heartbeats describe them. Time is passed in. */
export class Topology {
  readonly #live = new Map<string, LiveServer>();

  /** Takes in a report, unless a later one came first. Returns a test of whether it has news of a volume. */
  observe(facts: ServerFacts, nowMs: number): (volumeId: number) => boolean {
    const live = this.#live.get(facts.serverId);
    const earlier = live?.facts.incarnation === facts.incarnation ? live : undefined;
    if (earlier && earlier.facts.sequence > facts.sequence) return () => false;

    const volumes = new Map<number, VolumeFacts>();
    for (const disk of facts.disks) for (const volume of disk.volumes) volumes.set(volume.id, volume);
    this.#live.set(facts.serverId, { facts, heardAtMs: nowMs, volumes });
    return (volumeId) => !earlier || !isSame(earlier.volumes.get(volumeId), volumes.get(volumeId));
  }

  /** Forgets the servers that have been silent since `sinceMs`, and returns them. */
  dropSilent(sinceMs: number): ServerFacts[] {
    const silent = [...this.#live.values()]
      .filter(({ heardAtMs }) => heardAtMs < sinceMs)
      .map(({ facts }) => facts);
    for (const { serverId } of silent) this.#live.delete(serverId);
    return silent;
  }

  server(serverId: string): ServerFacts | undefined {
    return this.#live.get(serverId)?.facts;
  }

  volumeOn(serverId: string, volumeId: number): VolumeFacts | undefined {
    return this.#live.get(serverId)?.volumes.get(volumeId);
  }

  servers(): ServerFacts[] {
    return [...this.#live.values()].map(({ facts }) => facts);
  }
}
