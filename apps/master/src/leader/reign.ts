import type { RaftGroup } from '@kelp/raft';
import { KelpError } from '@kelp/service';
import { type ClusterState, type Command, encode } from '../cluster-state';

/** One unbroken time as the leader. What a leader keeps in memory holds for one reign, so none outlives it. */
export class Reign {
  constructor(
    readonly id: string,
    readonly group: RaftGroup<number>,
    readonly state: ClusterState,
    readonly signal: AbortSignal,
  ) {}

  /** The leader's address comes first. */
  get masters(): string[] {
    const { leader = '', members } = this.group.status;
    return [leader, ...members.map(({ address }) => address).filter((address) => address !== leader)];
  }

  /** Resolves with the command's result once a majority has it and it is applied. */
  async propose(command: Command): Promise<number> {
    this.#check();
    return this.group.propose(encode(command));
  }

  /** Resolves once it is certain that no other master led when this was called. */
  async confirm(): Promise<void> {
    await this.group.confirm();
    this.#check();
  }

  #check(): void {
    if (this.signal.aborted) throw new KelpError('Unavailable', 'this master no longer leads');
  }
}
