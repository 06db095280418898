import { hasCode, messageOf } from '@kelp/service';
import { membersMax } from '../core/limits';
import type { Member } from '../core/model';
import type { Identity } from './identity';
import type { Links } from './links';
import type { Introduction } from './wire';

const blankRetryTicks = 1;
const memberRetryTicks = 3;
const slowRetryTicks = 20;

/** How the latest introduction to one address went. */
interface Contact {
  isCalling: boolean;
  calledAtTick: number;
  answer?: Introduction;
  refusal?: string;
}

/** Looks for the group while no leader is known, and sees when a blank node should found it. */
export class Discovery<Result> {
  readonly #contacts = new Map<string, Contact>();
  readonly #peers: string[];
  /** These are tried even under a leader, so that a peer from another cluster does not go unnoticed. */
  readonly #unmetPeers: Set<string>;
  #ticks = 0;

  constructor(
    peers: readonly string[],
    private readonly identity: Identity<Result>,
    private readonly links: Links,
    private readonly found: (members: Member[]) => void,
  ) {
    this.#unmetPeers = new Set(peers.filter((peer) => peer !== identity.address));
    this.#peers = [...this.#unmetPeers];
  }

  /** Why there is no leader, as far as the introductions tell. */
  get problem(): string {
    const { role, groupId, members } = this.identity;
    const contacts = [...this.#contacts.values()];
    const refusal = contacts.find((contact) => contact.refusal)?.refusal;
    if (refusal) return refusal;

    const silent = this.#addressesToTry().filter((address) => !this.#contacts.get(address)?.answer);
    const noAnswer = silent.length > 0 ? `; no answer from ${silent.join(', ')}` : '';
    const emptied = members.filter(({ address }) => this.#contacts.get(address)?.answer?.groupId === '');
    const noVote =
      emptied.length > 0 ? `; no data at ${emptied.map(({ address }) => address).join(', ')}` : '';
    if (members.length > 0) return `the ${role}s have not elected a leader${noAnswer}${noVote}`;
    const joining = groupId || contacts.find(({ answer }) => answer?.groupId)?.answer?.groupId;
    if (joining) return `waiting for the leader of cluster ${joining} to add this ${role}${noAnswer}`;
    return `a new cluster starts once all its ${role}s are up${noAnswer}`;
  }

  tick(): void {
    this.#ticks++;
    const hasLeader = this.identity.leaderId !== undefined;
    if (hasLeader && this.#unmetPeers.size + this.#contacts.size === 0) return;
    const addresses = hasLeader ? [...this.#unmetPeers] : this.#addressesToTry();
    for (const address of this.#contacts.keys()) {
      if (!addresses.includes(address)) this.#contacts.delete(address);
    }
    const retryTicks = this.identity.groupId === '' ? blankRetryTicks : memberRetryTicks;
    for (const address of addresses) {
      const contact = this.#contacts.get(address) ?? { isCalling: false, calledAtTick: -Infinity };
      this.#contacts.set(address, contact);
      const dueAtTick = contact.calledAtTick + (hasLeader || contact.refusal ? slowRetryTicks : retryTicks);
      if (!contact.isCalling && this.#ticks >= dueAtTick) void this.#call(address, contact);
    }
    this.#foundIfDue();
  }

  #addressesToTry(): string[] {
    const { members, nodeId, address: ownAddress } = this.identity;
    const others = members.filter(({ id }) => id !== nodeId);
    const known = [
      ...this.#peers,
      ...others.flatMap((member) => [member.address, this.links.addressOf(member)]),
    ];
    const leaders = known.map((address) => this.#contacts.get(address)?.answer?.leader ?? '');
    return [...new Set([...known, ...leaders])].filter((address) => address !== '' && address !== ownAddress);
  }

  async #call(address: string, contact: Contact): Promise<void> {
    contact.isCalling = true;
    contact.calledAtTick = this.#ticks;
    try {
      const answer = await this.links.introduce(address, this.identity.introduction);
      this.identity.meet(answer);
      contact.answer = answer;
      contact.refusal = undefined;
    } catch (error) {
      contact.answer = undefined;
      contact.refusal = hasCode(error, 'Forbidden') ? messageOf(error) : undefined;
      if (contact.refusal) this.links.complain(contact.refusal);
    }
    contact.isCalling = false;
    if (contact.answer ?? contact.refusal) this.#unmetPeers.delete(address);
    this.#foundIfDue();
  }

  /** A peer that does not answer may hold the cluster's data, so every one of them must. */
  #foundIfDue(): void {
    const { groupId, nodeId, address } = this.identity;
    if (groupId !== '') return;
    const founders = new Map([[nodeId, address]]);
    for (const peer of this.#peers) {
      const answer = this.#contacts.get(peer)?.answer;
      if (answer?.groupId !== '' || answer.nodeId < nodeId) return;
      founders.set(answer.nodeId, answer.address);
    }
    this.found([...founders].slice(0, membersMax).map(([id, address]) => ({ id, address, isVoter: true })));
  }
}
