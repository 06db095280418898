import { setImmediate as nextTurn } from 'node:timers/promises';

interface Event {
  readonly atMs: number;
  /** Orders the events of one instant. */
  readonly serial: number;
  /** Unset once it is cancelled. */
  run: (() => void) | undefined;
}

function isEarlier(a: Event, b: Event): boolean {
  return a.atMs < b.atMs || (a.atMs === b.atMs && a.serial < b.serial);
}

/** Virtual time. It jumps from one event to the next, once all promises that the last one settled have run. */
export class Timeline {
  nowMs = 0;
  eventCount = 0;
  /** A binary heap. */
  readonly #events: Event[] = [];
  #serial = 0;

  /** Returns a function that cancels the event. */
  schedule(delayMs: number, run: () => void): () => void {
    const event: Event = { atMs: this.nowMs + delayMs, serial: this.#serial++, run };
    const events = this.#events;
    let at = events.length;
    for (let parent; at > 0 && (parent = events[(at - 1) >> 1]) && isEarlier(event, parent);) {
      events[at] = parent;
      at = (at - 1) >> 1;
    }
    events[at] = event;
    return () => (event.run = undefined);
  }

  /** Runs for `ms`, or until `isDone` says so, and returns whether it did. */
  async run(ms: number, isDone: () => boolean = () => false): Promise<boolean> {
    const endMs = this.nowMs + ms;
    await nextTurn();
    while (!isDone()) {
      const event = this.#events[0];
      if (!event || event.atMs > endMs) {
        this.nowMs = endMs;
        return false;
      }
      this.#dropFirst();
      if (!event.run) continue;
      this.nowMs = event.atMs;
      this.eventCount++;
      event.run();
      // From within a promise job, Node runs the next tick only when no such job is left.
      await new Promise((resolve) => process.nextTick(resolve));
    }
    return true;
  }

  /** Runs until `work` has settled. */
  async finish<Result>(work: Promise<Result>, msMax = 60_000): Promise<Result> {
    let isSettled = false;
    const settle = (): boolean => (isSettled = true);
    void work.then(settle, settle);
    if (!(await this.run(msMax, () => isSettled))) throw new Error(`still waiting after ${msMax} ms`);
    return work;
  }

  #dropFirst(): void {
    const events = this.#events;
    const last = events.pop();
    if (!last || events.length === 0) return;
    let at = 0;
    for (;;) {
      const [left, right] = [events[2 * at + 1], events[2 * at + 2]];
      const child = left && right && isEarlier(right, left) ? right : left;
      if (!child || !isEarlier(child, last)) break;
      events[at] = child;
      at = 2 * at + (child === left ? 1 : 2);
    }
    events[at] = last;
  }
}
