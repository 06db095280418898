import { type Clock, KelpError } from '@kelp/service';
import type { Batch, Sink } from '../journal';
import { batchesInFlightMax } from '../limits';

/** Leaves room for repeats. */
const waitingMax = 4 * batchesInFlightMax;

interface Arrival {
  readonly batch: Batch;
  readonly resolve: () => void;
  readonly reject: (error: unknown) => void;
}

/** Puts batches in order, drops repeats, and appends those that have arrived together with one sync. */
export class Inbox {
  #waiting: Arrival[] = [];
  #appending: Promise<void> | undefined;
  #failure: unknown;

  constructor(
    private readonly sink: Sink,
    private readonly clock: Clock,
    private readonly gapMsMax: number,
  ) {}

  /** Once this has settled, the batch's bytes are no longer touched. */
  async accept(batch: Batch): Promise<void> {
    if (this.#failure) throw KelpError.from(this.#failure);
    if (this.#waiting.length >= waitingMax) throw new KelpError('Busy', 'too many batches are waiting');
    const cancel =
      batch.from > this.sink.written
        ? this.clock.after(this.gapMsMax, () =>
            this.#fail(new KelpError('Unavailable', 'a batch never came')),
          )
        : undefined;
    try {
      await new Promise<void>((resolve, reject) => {
        this.#waiting.push({ batch, resolve, reject });
        this.#appending ??= this.#appendAll();
      });
    } finally {
      cancel?.();
    }
  }

  /** Refuses what is waiting, and lets an append that has begun finish. */
  async close(): Promise<void> {
    this.#fail(new KelpError('Unavailable', 'a newer attempt has taken over'));
    await this.#appending;
  }

  async #appendAll(): Promise<void> {
    // Lets `accept` store this promise before it can end.
    await Promise.resolve();
    for (let run = this.#takeRun(); run.length > 0; run = this.#takeRun()) {
      try {
        await this.sink.append(run.map(({ batch }) => batch));
        for (const { resolve } of run) resolve();
      } catch (error) {
        for (const { reject } of run) reject(error);
        this.#fail(error);
      }
    }
    this.#appending = undefined;
  }

  /** The batches that continue the sink. */
  #takeRun(): Arrival[] {
    const { written } = this.sink;
    const arrivals = this.#waiting.sort((a, b) => a.batch.from - b.batch.from);
    const run: Arrival[] = [];
    let next = written;
    this.#waiting = [];
    for (const arrival of arrivals) {
      const { from, data } = arrival.batch;
      if (from + data.length <= written) arrival.resolve();
      else if (from !== next) this.#waiting.push(arrival);
      else {
        run.push(arrival);
        next += data.length;
      }
    }
    return run;
  }

  #fail(error: unknown): void {
    this.#failure ??= error;
    for (const { reject } of this.#waiting.splice(0)) reject(error);
  }
}
