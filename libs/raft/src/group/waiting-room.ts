import { KelpError, MiB } from '@kelp/service';

const waitingMax = 16_384;
const waitingBytesMax = 64 * MiB;

interface Waiter<Result> {
  readonly resolve: (result: Result) => void;
  readonly reject: (error: unknown) => void;
  readonly bytes: number;
  readonly sinceTick: number;
}

/** Callers who wait for the group, each under a number. */
export class WaitingRoom<Result> {
  readonly #waiters = new Map<number, Waiter<Result>>();
  #bytes = 0;
  #ticks = 0;

  constructor(private readonly what: string) {}

  get longestWaitTicks(): number {
    if (this.#waiters.size === 0) return 0;
    const [oldest] = this.#waiters.values();
    return this.#ticks - (oldest?.sinceTick ?? 0);
  }

  tick(): void {
    this.#ticks++;
  }

  /** Calls `start`, which gives the number to wait under, only if there is room. */
  enter(bytes: number, start: () => number): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.#waiters.size >= waitingMax || this.#bytes + bytes > waitingBytesMax) {
        throw new KelpError('Busy', `${this.#waiters.size} ${this.what} are already waiting for the cluster`);
      }
      this.#waiters.set(start(), { resolve, reject, bytes, sinceTick: this.#ticks });
      this.#bytes += bytes;
    });
  }

  take(number: number): Waiter<Result> | undefined {
    const waiter = this.#waiters.get(number);
    this.#waiters.delete(number);
    this.#bytes -= waiter?.bytes ?? 0;
    return waiter;
  }

  rejectAll(error: Error): void {
    for (const number of this.#waiters.keys()) this.take(number)?.reject(error);
  }
}
