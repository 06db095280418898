import { isDeepStrictEqual } from 'node:util';
import type {
  HeartbeatRequest,
  HeartbeatResponse,
  MasterApi,
  VolumeMapUpdate,
  WatchVolumesRequest,
} from '@kelp/rpc';
import { type Clock, hasCode, within } from '@kelp/service';

/** Short, so that a master that hangs costs a volume server less than its lease. */
const heartbeatMsMax = 1000;

/** Reaches the cluster through whichever master answers, by preference the leader. */
export class AnyMaster {
  #addresses: readonly string[];
  #learned: readonly string[] = [];
  #preferred: string | undefined;

  constructor(
    private readonly given: readonly string[],
    private readonly masterAt: (address: string) => MasterApi,
    private readonly clock: Clock,
  ) {
    this.#addresses = given;
  }

  /** Tries each master once. A call may reach more than one, so it must be safe to repeat. */
  async ask<Answer>(call: (master: MasterApi, address: string) => Promise<Answer>): Promise<Answer> {
    const failures: unknown[] = [];
    for (const address of this.#inTurn()) {
      try {
        const answer = await call(this.masterAt(address), address);
        this.#preferred = address;
        return answer;
      } catch (error) {
        // One master of another cluster must not hide those of ours.
        if (!hasCode(error, 'Unavailable', 'Forbidden')) throw error;
        failures.push(error);
      }
    }
    throw failures.find((error) => hasCode(error, 'Forbidden')) ?? failures[0];
  }

  /** `request` is called for each try, since a lease counts from when its request was made. */
  async heartbeat(request: () => HeartbeatRequest): Promise<HeartbeatResponse> {
    const response = await this.ask((master, address) =>
      within(this.clock, heartbeatMsMax, master.heartbeat(request()), `the master at ${address}`),
    );
    this.#learn(response.masters);
    return response;
  }

  /** Follows one master for as long as its stream lasts. */
  watchVolumes(
    request: WatchVolumesRequest,
    stop: AbortSignal,
    take: (update: VolumeMapUpdate) => void,
  ): Promise<void> {
    return this.ask(async (master) => {
      for await (const update of master.watchVolumes(request, stop)) {
        this.#learn(update.masters);
        take(update);
      }
    });
  }

  #inTurn(): string[] {
    const first = Math.max(0, this.#addresses.indexOf(this.#preferred ?? ''));
    return [...this.#addresses.slice(first), ...this.#addresses.slice(0, first)];
  }

  #learn(masters: readonly string[]): void {
    if (isDeepStrictEqual(masters, this.#learned)) return;
    this.#learned = masters;
    this.#addresses = [...new Set([...masters, ...this.given])];
    this.#preferred = masters[0];
  }
}
