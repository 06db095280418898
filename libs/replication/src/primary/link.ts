import { hasCode, KelpError, type Log, messageOf } from '@kelp/service';
import type { Copy } from '../copy';
import type { Whereabouts } from '../core/assignment';
import { planRecovery, type Recovery } from '../core/handshake';
import type { Lag } from '../core/retention';
import type { Environment } from '../environment';
import { Shipper } from './shipper';

const firstPauseMs = 50;
const pauseMsMax = 1000;
const toldMax = 16;
/** Dropping a tail and installing a base both load the copy anew. */
const reloadMsMax = 30_000;

export type ReplicaState =
  'disconnected' | 'connecting' | 'catching up' | 'in sync' | 'degraded' | 'needs rebuild';

export interface LinkHost {
  readonly epoch: number;
  committed(): number;
  /** Its progress or its state has changed. */
  onChange(): void;
}

/** Keeps one replica up to date for a primary, by one attempt after another. */
export class Link {
  /** What the replica has reported as synced. Only a rebuild, which makes a new copy, sets it back. */
  synced = 0;
  /** `in sync` means here that it follows the log live. The in-sync set in Raft comes after that. */
  state: ReplicaState = 'disconnected';
  /** The last handshake's outcome, or the last failure. */
  news = '';

  readonly #log: Log;
  readonly #finished: Promise<void>;
  #peer: Whereabouts;
  #shipper: Shipper | undefined;
  #attemptCount = 0;
  #failedCatchUps = 0;
  #pauseMs = firstPauseMs;
  #endPause: (() => void) | undefined;
  #isClosed = false;
  /** What has been logged since the replica last followed live. A stuck one repeats itself every second. */
  readonly #told = new Set<string>();
  #neededFrom: number | undefined;
  #liveAtMs: number;

  constructor(
    peer: Whereabouts,
    private readonly copy: Copy,
    private readonly host: LinkHost,
    private readonly environment: Environment,
  ) {
    this.#peer = peer;
    this.#log = environment.log.child({ replica: peer.serverId, epoch: host.epoch });
    this.#liveAtMs = environment.clock.monotonic();
    this.#finished = this.#run();
  }

  get isLost(): boolean {
    return this.#peer.isLost;
  }

  /** How long it has not been following live. */
  get absentMs(): number {
    return this.state === 'in sync' ? 0 : this.environment.clock.monotonic() - this.#liveAtMs;
  }

  /** Before its first handshake, it is taken to need all, and to lack what this epoch has written. */
  lag(epochStart: number): Lag {
    const { start, written } = this.copy.journal;
    const isAway = this.#shipper === undefined || this.state === 'connecting';
    return {
      position: this.#neededFrom ?? start,
      bytes: written - (this.#neededFrom ?? epochStart),
      ms: isAway ? this.absentMs : 0,
    };
  }

  wake(): void {
    this.#shipper?.wake();
  }

  locate(peer: Whereabouts): void {
    const { address, incarnation, isLost } = this.#peer;
    // A new leader that has not heard from the replica yet knows no more than we do.
    if (peer.address === '' && !peer.isLost) return;
    if (peer.address === address && peer.incarnation === incarnation && peer.isLost === isLost) return;
    this.#peer = peer;
    this.#interrupt(peer.isLost ? 'the master has lost the replica' : 'the replica has restarted or moved');
  }

  close(): Promise<void> {
    this.#isClosed = true;
    this.#interrupt('the epoch is over');
    return this.#finished;
  }

  #interrupt(reason: string): void {
    this.#shipper?.void(reason);
    this.#pauseMs = 0;
    this.#endPause?.();
  }

  async #run(): Promise<void> {
    // Lets the host finish its own start first.
    await Promise.resolve();
    while (!this.#isClosed) {
      if (this.#peer.address === '') this.#enter('disconnected');
      else await this.#attempt().catch((error: unknown) => this.#noteFailure(error));
      await this.#pause();
    }
  }

  async #pause(): Promise<void> {
    let cancel: (() => void) | undefined;
    await new Promise<void>((resolve) => {
      cancel = this.environment.clock.after(this.#pauseMs, (this.#endPause = resolve));
      this.#pauseMs = Math.min(Math.max(2 * this.#pauseMs, firstPauseMs), pauseMsMax);
      if (this.#isClosed) resolve();
    });
    cancel?.();
  }

  async #attempt(): Promise<never> {
    const { journal, record } = this.copy;
    const shipper = (this.#shipper = this.#newShipper());
    if (this.state !== 'needs rebuild') this.#enter('connecting');
    const replica = await shipper.call((api) => api.greet(shipper.attempt), this.environment.limits.stallMs);
    const { history } = record.content;
    const { start, written: end } = journal;
    const view = { history, start, end, reported: this.synced, failedCatchUps: this.#failedCatchUps };
    const recovery = planRecovery(view, replica);

    const from = await (recovery.outcome === 'rebuild'
      ? this.#rebuild(shipper, recovery)
      : this.#rejoin(shipper, recovery));
    const target = await this.#catchUp(shipper, from);
    this.#failedCatchUps = 0;
    this.#pauseMs = firstPauseMs;
    this.#told.clear();
    this.#enter('in sync');
    return shipper.follow(journal, target);
  }

  #newShipper(): Shipper {
    const { address, incarnation } = this.#peer;
    const attempt = {
      logId: this.copy.logId,
      incarnation,
      epoch: this.host.epoch,
      serial: ++this.#attemptCount,
    };
    const host = {
      committed: () => this.host.committed(),
      onProgress: (synced: number) => this.#noteProgress(synced),
    };
    return new Shipper(attempt, this.environment.connect(address), host, this.environment);
  }

  async #rejoin(
    shipper: Shipper,
    { outcome, keep }: Exclude<Recovery, { outcome: 'rebuild' }>,
  ): Promise<number> {
    const { history } = this.copy.record.content;
    this.#tell(`${outcome} at ${keep}`);
    this.#neededFrom = keep;
    const request = { ...shipper.attempt, history, isRebuild: false, position: keep, resumes: false };
    this.#noteProgress((await shipper.call((api) => api.begin(request), reloadMsMax)).synced);
    return keep;
  }

  async #rebuild(
    shipper: Shipper,
    { reason, resumableBase }: Extract<Recovery, { outcome: 'rebuild' }>,
  ): Promise<number> {
    const { history } = this.copy.record.content;
    this.#tell(`rebuild: ${reason}`);
    this.#enter('needs rebuild');
    const base = await this.copy.journal.openBase(resumableBase);
    try {
      const { position } = base;
      this.#neededFrom = position;
      const resumes = position === resumableBase;
      const request = { ...shipper.attempt, history, isRebuild: true, position, resumes };
      const { written } = await shipper.call((api) => api.begin(request), reloadMsMax);
      if (resumes) this.#tell(`rebuild: resumed at ${written}`);
      await shipper.send(base, { from: written, to: base.end, isBase: true });

      const end = { ...shipper.attempt, isBase: true };
      this.synced = 0;
      this.#noteProgress((await shipper.call((api) => api.conclude(end), reloadMsMax)).synced);
      this.#failedCatchUps = 0;
      return position;
    } finally {
      base.close();
    }
  }

  /** The target is frozen, so a busy log cannot keep this from ending. Returns the target. */
  async #catchUp(shipper: Shipper, from: number): Promise<number> {
    const { clock, limits } = this.environment;
    const { journal } = this.copy;
    const to = journal.written;
    if (from === to) return to;

    const deadline = clock.monotonic() + limits.catchUpMs;
    function checkBudgets(position: number): void {
      const spent = position - from > limits.catchUpBytes ? 'bytes' : clock.monotonic() > deadline && 'time';
      if (spent) throw new KelpError('Unavailable', `the catch-up has used up its budget of ${spent}`);
    }
    this.#enter('catching up');
    try {
      await shipper.send(journal, { from, to, isBase: false }, checkBudgets);
      await shipper.call((api) => api.conclude({ ...shipper.attempt, isBase: false }), limits.stallMs);
    } catch (error) {
      // A rebuild would need even more room.
      if (!hasCode(error, 'NoSpace')) this.#failedCatchUps++;
      throw error;
    }
    return to;
  }

  #noteProgress(synced: number): void {
    if (synced <= this.synced) return;
    this.synced = this.#neededFrom = synced;
    this.host.onChange();
  }

  #noteFailure(error: unknown): void {
    const reason = messageOf(error);
    this.#shipper?.void(reason);
    this.#shipper = undefined;
    if (this.#isClosed) return;
    // A replica that is away fails again and again, and one that has not heard of the epoch soon will.
    if (this.state === 'in sync' || this.state === 'catching up' || !hasCode(error, 'Unavailable', 'Busy')) {
      if (this.#isFirst(reason)) this.#log.warn({ reason }, 'lost touch with a replica');
    }
    this.news = reason;
    if (this.state !== 'needs rebuild') this.#enter('degraded');
  }

  #tell(news: string): void {
    this.news = news;
    if (this.#isFirst(news)) this.#log.info({ outcome: news }, 'shook hands with a replica');
  }

  #isFirst(news: string): boolean {
    if (this.#told.has(news)) return false;
    if (this.#told.size === toldMax) this.#told.clear();
    this.#told.add(news);
    return true;
  }

  #enter(state: ReplicaState): void {
    if (this.state === 'in sync') this.#liveAtMs = this.environment.clock.monotonic();
    this.state = state;
    this.host.onChange();
  }
}
