import type { KelpError } from '@kelp/service';
import { type Copy, needsRebuild, unavailable } from '../copy';
import type { Environment } from '../environment';
import type { Attempt, BeginRequest, CopyState, Progress, ReplicaApi, ShipRequest } from '../messages';
import { Session } from './session';

export interface FollowerHost {
  /** The one that the master has named. It is 0 before the first assignment. */
  epoch(): number;
  /** Runs a task when nothing else is changing the copy's files or role. */
  inTurn<Result>(task: () => Promise<Result>): Promise<Result>;
  onCommit(committed: number): void;
}

/** A replica's door. It lets in only the newest attempt of the current epoch. */
export class Follower implements ReplicaApi {
  #session: Session | undefined;
  #serial = 0;

  constructor(
    private readonly copy: Copy,
    private readonly host: FollowerHost,
    private readonly environment: Environment,
  ) {}

  get isRebuilding(): boolean {
    return this.#session?.isRebuilding ?? false;
  }

  /** Whether this epoch's primary has been heard from. */
  get isGreeted(): boolean {
    return this.#serial > 0;
  }

  greet(attempt: Attempt): Promise<CopyState> {
    return this.host.inTurn(async () => {
      this.#checkEpoch(attempt);
      if (attempt.serial <= this.#serial) throw this.#outdated();
      this.#serial = attempt.serial;
      await this.closeSession();
      this.#checkEpoch(attempt);
      this.#session = new Session(attempt.serial, this.copy, this.environment);

      const { history, base } = this.copy.record.content;
      return {
        history,
        synced: this.copy.journal.synced,
        needsRebuild: needsRebuild(this.copy),
        baseHistory: base?.history ?? [],
        basePosition: base?.position ?? 0,
      };
    });
  }

  begin(request: BeginRequest): Promise<Progress> {
    return this.host.inTurn(() => this.#sessionOf(request).begin(request));
  }

  async ship(request: ShipRequest): Promise<Progress> {
    const session = this.#sessionOf(request);
    this.host.onCommit(request.committed);
    const progress = await session.ship(request);
    // An attempt that was voided meanwhile must not learn of progress.
    this.#sessionOf(request);
    return progress;
  }

  conclude(request: Attempt & { readonly isBase: boolean }): Promise<Progress> {
    return this.host.inTurn(() => this.#sessionOf(request).conclude(request.isBase));
  }

  /** Each epoch counts its attempts anew. */
  forgetAttempts(): void {
    this.#serial = 0;
  }

  /** Call it in turn. */
  async closeSession(): Promise<void> {
    const session = this.#session;
    this.#session = undefined;
    await session?.close();
  }

  #checkEpoch({ epoch }: Attempt): void {
    const known = this.host.epoch();
    if (epoch > known) this.environment.reportSoon();
    if (epoch !== known) throw unavailable(this.copy, `is in epoch ${known} on this server, not ${epoch}`);
  }

  #sessionOf(attempt: Attempt): Session {
    this.#checkEpoch(attempt);
    if (attempt.serial !== this.#serial || this.#session?.serial !== attempt.serial) throw this.#outdated();
    return this.#session;
  }

  #outdated(): KelpError {
    return unavailable(this.copy, 'has seen a newer attempt');
  }
}
