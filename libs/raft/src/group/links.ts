import { type Clock, hasCode, type Log, messageOf, within } from '@kelp/service';
import { membersMax } from '../core/limits';
import type { Member } from '../core/model';
import { checkIntroduction, type Envelope, type Introduction, type RaftPeer } from './wire';

const namesMax = 8 * membersMax;
const introductionWaitMs = 1000;
/** Calls may hang for good, so the bound is on those that began within one window. */
const unansweredCallsMax = 256;
const callWindowMs = 1000;
const complaintIntervalMs = 30_000;

interface Link {
  readonly peer: RaftPeer;
  window: { readonly endsAt: number; unanswered: number };
}

/** Makes `key` the newest, and forgets the oldest past the bound. */
function remember<Value>(map: Map<string, Value>, key: string, value: Value): void {
  map.delete(key);
  map.set(key, value);
  const [oldest] = map.keys();
  if (map.size > namesMax && oldest !== undefined) map.delete(oldest);
}

/** Where the other nodes are, and calls to them that never hold this one up. */
export class Links {
  /** By node id. What a node says of itself is newer than what the log says. */
  readonly #addresses = new Map<string, string>();
  readonly #links = new Map<string, Link>();
  readonly #complainedAt = new Map<string, number>();

  constructor(
    private readonly connect: (address: string) => RaftPeer,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  learn(id: string, address: string): void {
    if (this.#addresses.get(id) !== address) remember(this.#addresses, id, address);
  }

  learned(id: string): string | undefined {
    return this.#addresses.get(id);
  }

  addressOf(member: Member): string {
    return this.learned(member.id) ?? member.address;
  }

  /** Raft copes with loss, so a failure is not reported back. */
  async post(address: string, envelope: Envelope): Promise<void> {
    let window: Link['window'] | undefined;
    try {
      const link = this.#linkTo(address);
      const now = this.clock.monotonic();
      if (now >= link.window.endsAt) link.window = { endsAt: now + callWindowMs, unanswered: 0 };
      if (link.window.unanswered >= unansweredCallsMax) return;
      window = link.window;
      window.unanswered++;
      await link.peer.deliver(envelope);
    } catch (error) {
      if (hasCode(error, 'Forbidden', 'InvalidArgument', 'TooLarge')) this.complain(messageOf(error));
    } finally {
      if (window) window.unanswered--;
    }
  }

  async introduce(address: string, introduction: Introduction): Promise<Introduction> {
    const call = this.#linkTo(address).peer.introduce(introduction);
    const answer = await within(this.clock, introductionWaitMs, call, address);
    checkIntroduction(answer);
    return answer;
  }

  /** Logs a refusal, made or received, but each one only now and again. */
  complain(reason: string): void {
    const now = this.clock.monotonic();
    if (now < (this.#complainedAt.get(reason) ?? -Infinity) + complaintIntervalMs) return;
    remember(this.#complainedAt, reason, now);
    this.log.warn({ reason }, 'a Raft message was refused');
  }

  #linkTo(address: string): Link {
    let link = this.#links.get(address);
    if (!link) {
      link = { peer: this.connect(address), window: { endsAt: -Infinity, unanswered: 0 } };
      remember(this.#links, address, link);
    }
    return link;
  }
}
