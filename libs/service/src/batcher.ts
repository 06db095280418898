import { type Clock, systemClock } from './clock';
import { KelpError } from './errors';

export interface Pending<Item, Result> {
  readonly item: Item;
  readonly resolve: (result: Result) => void;
  readonly reject: (error: unknown) => void;
}

const waitingItemsMax = 65_536;
const batchItemsMax = 1024;
const gatheringTurnsMax = 4;

/**
 * Group commit: works on one batch at a time, and what arrives meanwhile forms the next.
 * It never waits on a timer. `work` must settle each item, or throw to fail those that are left.
 */
export class Batcher<Item, Result> {
  readonly #waiting: Pending<Item, Result>[] = [];
  #working: Promise<void> | undefined;

  constructor(
    private readonly work: (batch: Pending<Item, Result>[]) => Promise<void>,
    private readonly clock: Pick<Clock, 'nextTurn'> = systemClock,
  ) {}

  submit(item: Item): Promise<Result> {
    if (this.#waiting.length >= waitingItemsMax) {
      return Promise.reject(
        new KelpError('Busy', `${waitingItemsMax} operations are already waiting for the disk`),
      );
    }
    return new Promise((resolve, reject) => {
      this.#waiting.push({ item, resolve, reject });
      this.#working ??= this.#workUntilEmpty();
    });
  }

  async drained(): Promise<void> {
    await this.#working;
  }

  /** A turn costs far less than a sync, so the batch stays open for as long as each turn adds to it. */
  async #gather(): Promise<void> {
    for (let turns = 0, seen = 0; turns < gatheringTurnsMax && seen < this.#waiting.length; turns++) {
      seen = this.#waiting.length;
      await this.clock.nextTurn();
    }
  }

  async #workUntilEmpty(): Promise<void> {
    do {
      await this.#gather();
      const batch = this.#waiting.splice(0, batchItemsMax);
      try {
        await this.work(batch);
      } catch (error) {
        for (const { reject } of batch) reject(error);
      }
    } while (this.#waiting.length > 0);
    this.#working = undefined;
  }
}
