import { KelpError, type Log } from '@kelp/service';
import type { Member } from '../core/model';
import type { Identity } from './identity';

/** Tells the log, and callers who depend on the leader, when the leader or the members change. */
export class Announcer<Result> {
  #leader: string | undefined;
  #leaderId: string | undefined;
  #leaderChange = new AbortController();
  #members: readonly Member[];
  #membersText = '';

  constructor(
    private readonly identity: Identity<Result>,
    private readonly log: Log,
  ) {
    this.#members = identity.members;
  }

  get leaderChange(): AbortSignal {
    return this.#leaderChange.signal;
  }

  check(term: number): void {
    const { leaderId, leaderAddress: leader, members, groupId: cluster } = this.identity;
    if (members !== this.#members) {
      this.#members = members;
      const text = members
        .map(({ address, isVoter }) => (isVoter ? address : `${address} (learner)`))
        .join(', ');
      if (text !== this.#membersText) this.log.info({ cluster, members: text }, 'the members have changed');
      this.#membersText = text;
    }
    if (leaderId === this.#leaderId && leader === this.#leader) return;
    if (leader !== undefined) this.log.info({ leader, term }, 'a leader is elected');
    else this.log.info({ former: this.#leader, term }, 'there is no leader');
    this.#leaderId = leaderId;
    this.#leader = leader;
    const outdated = this.#leaderChange;
    this.#leaderChange = new AbortController();
    outdated.abort(new KelpError('Unavailable', 'the leader has changed'));
  }
}
