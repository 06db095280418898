import { awaitedLater, KeyedQueue, messageOf } from '@kelp/service';
import { type Copy, needsRebuild, unavailable } from './copy';
import type { Assignment, MemberReport } from './core/assignment';
import { lastEpochOf, withNewEpoch } from './core/history';
import type { Environment } from './environment';
import { leaseMs } from './limits';
import { type ChangeKind, Primary, type ReplicaStatus } from './primary/primary';
import { Follower, type FollowerHost } from './replica/follower';
import { Waiters } from './waiters';

export interface MemberStatus {
  readonly assignment: Assignment | undefined;
  readonly isPrimary: boolean;
  readonly committed: number;
  /** A primary must keep its log from here on, for replicas that lag. */
  readonly heldFrom: number | undefined;
  readonly replicas: readonly ReplicaStatus[];
}

/**
 * One server's part in a replicated log: candidate, primary or replica, as the master assigns. It has no
 * part until it has heard from the master, so it cannot forget an epoch by restarting.
 */
export class Member {
  readonly follower: Follower;
  /** Changes of role, and of a replica's files, run one at a time. */
  readonly #steps = new KeyedQueue();
  readonly #readers: Waiters;
  #assignment: Assignment | undefined;
  #leaseEndMs = -Infinity;
  #standsFor = 0;
  /** What this epoch's primary has committed, as far as is known here. */
  #committed = 0;
  #primary: Primary | undefined;
  #isTakingRole = false;
  #isClosed = false;
  #lastWarning = '';

  constructor(
    private readonly copy: Copy,
    private readonly environment: Environment,
  ) {
    this.#readers = new Waiters(copy.name, environment.clock);
    const host: FollowerHost = {
      epoch: () => this.#assignment?.epoch ?? 0,
      inTurn: (task) => this.#step(task),
      onCommit: this.#noteCommit,
    };
    this.follower = new Follower(copy, host, environment);
  }

  get status(): MemberStatus {
    return {
      assignment: this.#assignment,
      isPrimary: this.#primary !== undefined,
      committed: this.#committed,
      heldFrom: this.#primary?.heldFrom,
      replicas: this.#primary?.replicas ?? [],
    };
  }

  /** Where to send a client whom this member cannot serve, if it is in sync and sure of who leads. */
  get primaryElsewhere(): string | undefined {
    const { primary = '' } = this.#assignment ?? {};
    return primary !== '' && primary !== this.environment.serverId && this.#isTrusted ? primary : undefined;
  }

  /**
   * In the weaker modes a replica may lack what has been acknowledged. And until the epoch's primary has
   * told it of a commit, it cannot know that its log is neither outdated nor about to be cut.
   */
  get servesReads(): boolean {
    if (!this.#isTrusted) return false;
    if (this.#primary) return true;
    const isCurrent = this.#committed > 0 && this.copy.journal.synced >= this.#committed;
    return isCurrent && this.#assignment?.durability === 'sync_all';
  }

  report(): MemberReport {
    const { journal, record } = this.copy;
    return {
      revision: this.#assignment?.revision ?? 0,
      standsFor: this.#isFit ? this.#standsFor : 0,
      lastEpoch: lastEpochOf({ history: record.content.history, end: journal.synced }),
      synced: journal.synced,
      committed: this.#committed,
      needsRebuild: needsRebuild(this.copy),
      takesPuts: this.#primary !== undefined && !this.#primary.objectionTo('put'),
      wantedInSync: this.#primary?.wantedInSync ?? [],
    };
  }

  /** What the assignment takes away is gone when this returns. `askedAtMs` is when it was asked for. */
  assign(assignment: Assignment, askedAtMs: number): void {
    const earlier = this.#assignment;
    if (this.#isClosed || assignment.revision < (earlier?.revision ?? 0)) return;
    this.#assignment = assignment;
    this.#leaseEndMs = askedAtMs + leaseMs;
    if (assignment.epoch !== earlier?.epoch) this.#leaveEpoch();
    this.#primary?.adopt(assignment);
    if (this.#primary?.isStalled) this.#resign(unavailable(this.copy, 'is on a disk that does not answer'));
    if (assignment.revision !== earlier?.revision) this.environment.reportSoon();
    void this.#takeRole();
  }

  checkWritable(kind: ChangeKind): Primary {
    if (!this.#primary) throw unavailable(this.copy, 'is not led by this server');
    this.#checkLease();
    const objection = this.#primary.objectionTo(kind);
    if (objection) throw unavailable(this.copy, objection);
    return this.#primary;
  }

  /** Resolves once the change that `append` makes is as durable as the log's mode promises. */
  async write<Result>(kind: ChangeKind, append: () => Promise<Result>): Promise<Result> {
    const result = await this.checkWritable(kind).write(kind, append);
    this.#checkLease();
    return result;
  }

  /** Gives the outcome of `read`, which looks at the log up to `position`, once that much is committed. */
  async read<Result>(position: number, read: () => Promise<Result>): Promise<Result> {
    if (!this.servesReads) throw unavailable(this.copy, 'is not known to be in sync on this server');
    if (position <= this.#committed) return read();
    const committed = awaitedLater(this.#readers.until(position));
    return read().finally(() => committed);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#assignment = undefined;
    this.#leaveEpoch();
    await this.#step(() => Promise.resolve());
  }

  get #isFit(): boolean {
    return this.copy.journal.isInService && !needsRebuild(this.copy);
  }

  get #holdsLease(): boolean {
    return this.environment.clock.monotonic() < this.#leaseEndMs;
  }

  get #isListed(): boolean {
    return this.#assignment?.inSync.includes(this.environment.serverId) ?? false;
  }

  get #isTrusted(): boolean {
    return this.#isListed && this.#holdsLease && this.#isFit;
  }

  #leaveEpoch(): void {
    const stopped = this.#primary?.close();
    this.#primary = undefined;
    this.#standsFor = this.#committed = 0;
    this.follower.forgetAttempts();
    this.#readers.fail('has a new epoch');
    this.#step(async () => {
      await stopped;
      await this.follower.closeSession();
    }).catch((error: unknown) => this.#warn(error));
  }

  /** The step towards being primary that is due. */
  #dueStep(): 'stand' | 'lead' | undefined {
    if (!this.#assignment || this.#primary || !this.#isListed || !this.#isFit) return undefined;
    const { epoch, primary, isSettled } = this.#assignment;
    // A greeting shows that the election is over, even if the master has not said so yet.
    if (this.#standsFor !== epoch) return primary === '' && !this.follower.isGreeted ? 'stand' : undefined;
    return primary === this.environment.serverId && isSettled ? 'lead' : undefined;
  }

  async #takeRole(): Promise<void> {
    if (this.#isTakingRole || !this.#dueStep()) return;
    this.#isTakingRole = true;
    try {
      while (this.#dueStep()) await this.#step(() => this.#takeDueStep());
    } catch (error) {
      this.#resign(error);
    }
    this.#isTakingRole = false;
  }

  async #takeDueStep(): Promise<void> {
    const { journal, record } = this.copy;
    const [step, epoch = 0] = [this.#dueStep(), this.#assignment?.epoch];
    if (step === 'stand') {
      await journal.truncate(journal.synced);
      // Proves that the disk takes the write that leading will need.
      await record.update({});
    } else if (step === 'lead') {
      const log = { history: record.content.history, end: journal.synced };
      await record.update({ history: withNewEpoch(log, epoch) });
    }
    if (!step || this.#assignment?.epoch !== epoch) return;

    if (step === 'stand') this.#standsFor = epoch;
    else {
      this.#lastWarning = '';
      this.environment.log.info({ epoch, position: journal.synced }, 'became the primary');
      this.#primary = new Primary(this.#assignment, this.copy, this.environment, this.#noteCommit);
    }
    this.environment.reportSoon();
  }

  readonly #noteCommit = (committed: number): void => {
    if (committed > this.#committed) this.#readers.release((this.#committed = committed));
  };

  /** This makes the master call another election, in which this member stands only if its disk works. */
  #resign(cause: unknown): void {
    this.#standsFor = 0;
    this.#warn(cause);
  }

  #checkLease(): void {
    if (!this.#holdsLease) throw unavailable(this.copy, 'has no lease from the master');
  }

  #step<Result>(task: () => Promise<Result>): Promise<Result> {
    return this.#steps.run('', task);
  }

  #warn(error: unknown): void {
    const reason = messageOf(error);
    if (reason !== this.#lastWarning) this.environment.log.warn({ reason }, 'cannot lead');
    this.#lastWarning = reason;
  }
}
