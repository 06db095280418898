import { KelpError } from '@kelp/service';
import { membersMax } from '../core/limits';
import type { Member } from '../core/model';
import type { Identity } from './identity';
import type { Links } from './links';
import type { Replica } from './replica';
import type { Introduction } from './wire';

/** The membership changes that a leader makes unasked: it adds, replaces, promotes and readdresses. */
export class Admission<Result> {
  /** The addresses of applicants that are being called back. */
  readonly #checking = new Set<string>();
  /** A learner that has come this far has caught up, however fast the log grows. */
  #commitAtLastTick = Infinity;

  constructor(
    private readonly replica: Replica<Result>,
    private readonly identity: Identity<Result>,
    private readonly links: Links,
  ) {}

  get #canChange(): boolean {
    const { reign, core, writer } = this.replica;
    return reign !== undefined && core.leader?.canChangeMembers === true && !writer.failure;
  }

  /** Takes one step towards making a blank node a member. It asks again until it is one. */
  consider({ groupId, nodeId, address }: Introduction): void {
    const { identity } = this;
    if (!this.replica.reign || identity.isMember(nodeId)) return;
    if (groupId !== '') {
      const fact = `the ${identity.role} at ${address} is no longer a member of cluster ${groupId}`;
      throw new KelpError('Forbidden', `${fact}; empty its folder to have it join again`);
    }
    if (identity.members.length >= membersMax && !this.#occupantOf(address)) {
      const fact = `cluster ${identity.groupId} has ${membersMax} ${identity.role}s, which is the limit`;
      throw new KelpError('Forbidden', `${fact}; remove one to make room for ${address}`);
    }
    if (!this.#canChange || this.#checking.has(address) || this.#checking.size >= membersMax) return;
    this.#checking.add(address);
    void this.#callBack(nodeId, address).finally(() => this.#checking.delete(address));
  }

  tick(): void {
    if (this.#canChange) this.#updateMembers();
    this.#commitAtLastTick = this.replica.core.log.commit;
  }

  #updateMembers(): void {
    const { identity } = this;
    const { members } = identity;
    const promoted = members.find((member) => !member.isVoter && this.#hasCaughtUp(member));
    if (!promoted && members.every(({ id, address }) => identity.addressOf(id) === address)) return;
    this.#change(
      members.map(({ id, address, isVoter }) => ({
        id,
        address: identity.addressOf(id) ?? address,
        isVoter: isVoter || id === promoted?.id,
      })),
    );
  }

  #hasCaughtUp({ id }: Member): boolean {
    const progress = this.replica.core.leader?.progressOf(id);
    return progress !== undefined && progress.isResponsive && progress.match >= this.#commitAtLastTick;
  }

  /** The request may be an old one, or name an address that leads elsewhere. Neither may evict a member. */
  async #callBack(id: string, address: string): Promise<void> {
    const { identity } = this;
    const answer = await this.links.introduce(address, identity.introduction).catch(() => undefined);
    if (answer?.nodeId !== id || answer.groupId !== '' || !this.#canChange || identity.isMember(id)) return;

    const { members } = identity;
    const occupant = this.#occupantOf(address);
    if (!occupant) {
      if (members.length < membersMax) this.#change([...members, { id, address, isVoter: false }]);
    } else if (occupant.id !== identity.nodeId) {
      this.#change(members.filter((member) => member !== occupant));
    }
  }

  #occupantOf(address: string): Member | undefined {
    return this.identity.members.find(({ id }) => this.identity.addressOf(id) === address);
  }

  #change(members: Member[]): void {
    this.replica.core.leader?.changeMembers(members);
    this.replica.settleSoon();
  }
}
