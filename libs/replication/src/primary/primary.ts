import { type Copy, unavailable } from '../copy';
import type { Assignment } from '../core/assignment';
import { CommitRule } from '../core/commit-rule';
import { heldFrom } from '../core/retention';
import type { Environment } from '../environment';
import { Waiters } from '../waiters';
import { Link, type ReplicaState } from './link';

/** How long an in-sync replica may take to reconnect and catch up before it is evicted. */
const absenceMsMax = 1500;

/** A put can go to another log, so it needs every promised copy. An amendment, such as a delete, cannot. */
export type ChangeKind = 'put' | 'amendment';

export interface ReplicaStatus {
  readonly serverId: string;
  readonly state: ReplicaState;
  readonly synced: number;
  readonly news: string;
}

/** Leads a log for one epoch: ships it, decides what is committed, and proposes the in-sync set. */
export class Primary {
  readonly #rule: CommitRule;
  readonly #links = new Map<string, Link>();
  readonly #waiters: Record<ChangeKind, Waiters>;
  readonly #epochStart: number;
  /** In-sync copies that follow live, this one included. */
  #healthyCopies = 1;
  #appendsInFlight = 0;
  /** When an append last ended, or began with none in flight. */
  #appendedAtMs = 0;
  #onAppendsDone: (() => void) | undefined;
  #closed: Promise<void> | undefined;

  constructor(
    assignment: Assignment,
    private readonly copy: Copy,
    private readonly environment: Environment,
    private readonly onCommit: (committed: number) => void,
  ) {
    const { clock, serverId } = environment;
    this.#epochStart = copy.journal.synced;
    this.#rule = new CommitRule(assignment, this.#epochStart);
    this.#waiters = { put: new Waiters(copy.name, clock), amendment: new Waiters(copy.name, clock) };

    const host = { epoch: assignment.epoch, committed: () => this.#rule.committed, onChange: this.#advance };
    for (const peer of assignment.whereabouts) {
      if (peer.serverId !== serverId) this.#links.set(peer.serverId, new Link(peer, copy, host, environment));
    }
    copy.journal.onWritten = this.#wakeLinks;
    this.#advance();
  }

  get wantedInSync(): string[] {
    return [...(this.#rule.proposal ?? [])];
  }

  /** Whether its own disk has stopped answering. */
  get isStalled(): boolean {
    const { clock, limits } = this.environment;
    return this.#appendsInFlight > 0 && clock.monotonic() - this.#appendedAtMs > limits.stallMs;
  }

  get replicas(): ReplicaStatus[] {
    return [...this.#links].map(([serverId, { state, synced, news }]) => {
      const isJoining = state === 'in sync' && !this.#rule.inSync.includes(serverId);
      return { serverId, state: isJoining ? 'catching up' : state, synced, news };
    });
  }

  get heldFrom(): number {
    const lags = [...this.#links.values()].map((link) => link.lag(this.#epochStart));
    return heldFrom(lags, this.#rule.committed, this.environment.limits);
  }

  adopt(assignment: Assignment): void {
    this.#rule.adopt(assignment);
    for (const peer of assignment.whereabouts) this.#links.get(peer.serverId)?.locate(peer);
    this.#advance();
  }

  /** Why a change would fail now. */
  objectionTo(kind: ChangeKind): string | undefined {
    const { copiesForPut, copiesMin, inSync } = this.#rule;
    if (this.#closed) return 'has a new epoch';
    if (kind === 'put' && this.#healthyCopies < copiesForPut) {
      return `is degraded: a put needs ${copiesForPut} copies in sync, and it has ${this.#healthyCopies}`;
    }
    if (inSync.length >= copiesMin) return undefined;
    return `is degraded: -minCopies needs ${copiesMin} copies in sync, and it has ${inSync.length}`;
  }

  /** `append` changes the local copy and resolves once that is synced. After a failure the change may stand. */
  async write<Result>(kind: ChangeKind, append: () => Promise<Result>): Promise<Result> {
    this.#refuseIfUnable(kind);
    if (this.#appendsInFlight++ === 0) this.#appendedAtMs = this.environment.clock.monotonic();
    let result: Result;
    try {
      result = await append();
    } finally {
      this.#appendedAtMs = this.environment.clock.monotonic();
      if (--this.#appendsInFlight === 0) this.#onAppendsDone?.();
    }

    const position = this.copy.journal.synced;
    if (position !== this.#advancedAt) this.#advance();
    this.#refuseIfUnable(kind);
    if (position > this.#rule.committed) await this.#waiters[kind].until(position);
    return result;
  }

  /** Takes no change from now on, and resolves once the log has come to rest. */
  close(): Promise<void> {
    return (this.#closed ??= this.#stop());
  }

  async #stop(): Promise<void> {
    this.copy.journal.onWritten = undefined;
    for (const waiters of Object.values(this.#waiters)) waiters.fail('has a new epoch');
    await Promise.all([...this.#links.values()].map((link) => link.close()));
    if (this.#appendsInFlight > 0) await new Promise<void>((resolve) => (this.#onAppendsDone = resolve));
  }

  #refuseIfUnable(kind: ChangeKind): void {
    const objection = this.objectionTo(kind);
    if (objection) throw unavailable(this.copy, objection);
  }

  readonly #wakeLinks = (): void => {
    for (const link of this.#links.values()) link.wake();
  };

  readonly #syncedBy = (serverId: string): number => (this.#links.get(serverId) ?? this.copy.journal).synced;

  /** The local position that `#advance` last saw, so that it runs once for a group of writes. */
  #advancedAt = 0;

  readonly #advance = (): void => {
    if (this.#closed) return;
    const rule = this.#rule;
    const [committed, proposal, healthyCopies] = [rule.committed, rule.proposal, this.#healthyCopies];
    const wanted = [this.environment.serverId];
    this.#healthyCopies = 1;
    this.#advancedAt = this.copy.journal.synced;
    for (const [serverId, link] of this.#links) {
      const [isLive, isListed] = [link.state === 'in sync', rule.inSync.includes(serverId)];
      if (isLive || (isListed && mayReturn(link))) wanted.push(serverId);
      if (isLive && isListed) this.#healthyCopies++;
    }
    rule.advance(this.#syncedBy, wanted);

    for (const kind of ['put', 'amendment'] as const) {
      const objection = this.objectionTo(kind);
      if (objection) this.#waiters[kind].fail(objection);
      else this.#waiters[kind].release(rule.committed);
    }
    if (rule.committed > committed) {
      this.onCommit(rule.committed);
      this.#wakeLinks();
    }
    if (rule.proposal !== proposal || this.#healthyCopies !== healthyCopies) this.environment.reportSoon();
  };
}

function mayReturn(link: Link): boolean {
  return !link.isLost && link.state !== 'needs rebuild' && link.absentMs < absenceMsMax;
}
