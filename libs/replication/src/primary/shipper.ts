import { KelpError, noBytes, within } from '@kelp/service';
import type { Environment } from '../environment';
import type { Batch, Source } from '../journal';
import { batchesInFlightMax } from '../limits';
import { type Attempt, checksumOf, type Progress, type ReplicaApi } from '../messages';

/** A commit is news worth a message of its own only if no batch is about to carry it. */
const commitNewsDelayMs = 25;

export interface ShipperHost {
  committed(): number;
  /** The replica has synced its log this far. */
  onProgress(synced: number): void;
}

/** The primary's end of one attempt. After its first failure, or once it is voided, it does nothing more. */
export class Shipper {
  #failure: KelpError | undefined;
  #inFlight = 0;
  #announced = 0;
  #wake: (() => void) | undefined;

  constructor(
    readonly attempt: Attempt,
    private readonly replica: ReplicaApi,
    private readonly host: ShipperHost,
    private readonly environment: Environment,
  ) {}

  /** The log has grown, or more of it is committed. */
  wake(): void {
    this.#wake?.();
  }

  void(reason: string): void {
    this.#fail(new KelpError('Unavailable', reason));
  }

  /** Waits for work, but not beyond the end of the attempt. */
  async await<Result>(work: Promise<Result>): Promise<Result> {
    const outcome = { isKnown: false };
    const finish = (): void => {
      outcome.isKnown = true;
      this.wake();
    };
    work.then(finish, finish);
    while (!outcome.isKnown) await this.#nextEvent();
    this.#checkAlive();
    return work;
  }

  call<Result>(ask: (replica: ReplicaApi) => Promise<Result>, msMax: number): Promise<Result> {
    this.#checkAlive();
    return this.await(within(this.environment.clock, msMax, ask(this.replica), 'the replica'));
  }

  /** Sends a fixed range and waits for every answer. `check` sees each batch's end first, and may throw. */
  async send(
    source: Source,
    range: { from: number; to: number; isBase: boolean },
    check?: (position: number) => void,
  ): Promise<void> {
    for (let sent = range.from; sent < range.to || this.#inFlight > 0;) {
      const bytes = Math.min(range.to - sent, this.environment.limits.batchBytes);
      if (bytes === 0 || this.#inFlight === batchesInFlightMax) await this.#nextEvent();
      else {
        check?.(sent + bytes);
        await this.#dispatch(source, sent, bytes, range.isBase);
        sent += bytes;
      }
    }
    this.#checkAlive();
  }

  /** Sends what is written as it is written. While a batch is under way, small writes gather into the next. */
  async follow(journal: Source & { readonly written: number }, from: number): Promise<never> {
    const { clock, limits } = this.environment;
    for (let sent = from; ;) {
      const bytes = Math.min(journal.written - sent, limits.batchBytes);
      const window = bytes === limits.batchBytes ? batchesInFlightMax : 1;
      if (bytes > 0 && this.#inFlight < window) {
        await this.#dispatch(journal, sent, bytes, false);
        sent += bytes;
      } else if (this.#inFlight === 0 && this.#announced < this.host.committed()) {
        const news = { from: sent, data: noBytes, notes: noBytes };
        // The first lets the replica serve reads at all.
        const cancel = clock.after(
          this.#announced === 0 ? 0 : commitNewsDelayMs,
          () => void this.#ship(news, false),
        );
        await this.#nextEvent().finally(cancel);
      } else await this.#nextEvent();
    }
  }

  async #dispatch(source: Source, from: number, bytes: number, isBase: boolean): Promise<void> {
    this.#checkAlive();
    const loan = this.environment.borrow(bytes);
    try {
      const notes = await source.read(from, loan.bytes);
      this.#checkAlive();
      void this.#ship({ from, data: loan.bytes, notes }, isBase).then(() => loan.release());
    } catch (error) {
      loan.release();
      throw error;
    }
  }

  /** Resolves once the transport is done with the batch's bytes. */
  async #ship(batch: Batch, isBase: boolean): Promise<void> {
    const { clock, limits } = this.environment;
    const committed = isBase ? 0 : (this.#announced = this.host.committed());
    const cancel = clock.after(limits.stallMs, () => this.void('the replica has stalled'));
    this.#inFlight++;
    try {
      const request = { ...this.attempt, ...batch, isBase, checksum: checksumOf(batch), committed };
      this.#noteProgress(await this.replica.ship(request), isBase);
    } catch (error) {
      this.#fail(KelpError.from(error));
    }
    cancel();
    this.#inFlight--;
    this.wake();
  }

  #noteProgress({ synced }: Progress, isBase: boolean): void {
    if (!isBase && !this.#failure) this.host.onProgress(synced);
  }

  async #nextEvent(): Promise<void> {
    this.#checkAlive();
    await new Promise<void>((resolve) => (this.#wake = resolve));
    this.#checkAlive();
  }

  #checkAlive(): void {
    if (this.#failure) throw this.#failure;
  }

  #fail(error: KelpError): void {
    this.#failure ??= error;
    this.wake();
  }
}
