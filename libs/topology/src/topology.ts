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

/** The volume servers that are alive, as their heartbeats describe them. Time is passed in. */
export class Topology {
  readonly #live = new Map<string, LiveServer>();

  /** Takes in a report, unless a later one came first. */
  observe(facts: ServerFacts, nowMs: number): void {
    const earlier = this.#live.get(facts.serverId);
    if (earlier?.facts.incarnation === facts.incarnation && earlier.facts.sequence > facts.sequence) return;

    const volumes = new Map(facts.disks.flatMap((disk) => disk.volumes).map((volume) => [volume.id, volume]));
    this.#live.set(facts.serverId, { facts, heardAtMs: nowMs, volumes });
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
