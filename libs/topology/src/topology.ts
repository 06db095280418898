/** What a volume server says about itself. */
export interface ServerFacts {
  readonly serverId: string;
  readonly incarnation: string;
  readonly sequence: number;
  readonly address: string;
  readonly publicUrl: string;
  readonly dataCenter: string;
  readonly rack: string;
  readonly disks: readonly DiskFacts[];
}

export interface DiskFacts {
  readonly freeBytes: number;
  readonly freeVolumes: number;
  readonly volumes: readonly VolumeFacts[];
}

export interface VolumeFacts {
  readonly id: number;
  readonly collection: string;
  readonly sizeBytes: number;
  readonly writable: boolean;
}

interface LiveServer {
  readonly facts: ServerFacts;
  readonly heardAtMs: number;
  readonly volumes: ReadonlyMap<number, VolumeFacts>;
}

/** The volume servers that are alive, as their heartbeats describe them. Time is passed in. */
export class Topology {
  readonly #live = new Map<string, LiveServer>();

  /** Takes in a report, unless a later one came first. Returns the volumes that it may have changed. */
  observe(facts: ServerFacts, nowMs: number): number[] {
    const earlier = this.#live.get(facts.serverId);
    if (earlier?.facts.incarnation === facts.incarnation && earlier.facts.sequence > facts.sequence) {
      return [];
    }

    const volumes = new Map(facts.disks.flatMap((disk) => disk.volumes).map((volume) => [volume.id, volume]));
    this.#live.set(facts.serverId, { facts, heardAtMs: nowMs, volumes });
    return [...new Set([...volumes.keys(), ...(earlier?.volumes.keys() ?? [])])];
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
