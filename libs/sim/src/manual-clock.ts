import { type Clock, systemClock } from '@kelp/service';

/** A clock that moves only when told to. */
export class ManualClock implements Clock {
  #elapsedMs = 0;
  readonly #sleepers = new Set<{ until: number; wake: () => void }>();

  now(): number {
    return Date.UTC(2030, 0) + this.#elapsedMs;
  }

  monotonic(): number {
    return this.#elapsedMs;
  }

  sleep(ms: number, signal?: AbortSignal): Promise<void> {
    return new Promise((wake) => {
      this.#sleepers.add({ until: this.#elapsedMs + ms, wake });
      if (signal?.aborted) wake();
      signal?.addEventListener('abort', () => wake());
    });
  }

  after(ms: number, callback: () => void): () => void {
    const sleeper = { until: this.#elapsedMs + ms, wake: callback };
    this.#sleepers.add(sleeper);
    return () => this.#sleepers.delete(sleeper);
  }

  nextTurn(): Promise<void> {
    return systemClock.nextTurn();
  }

  advance(ms: number): void {
    this.#elapsedMs += ms;
    for (const sleeper of this.#sleepers) {
      if (sleeper.until > this.#elapsedMs) continue;
      this.#sleepers.delete(sleeper);
      sleeper.wake();
    }
  }
}
