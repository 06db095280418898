import type { Clock } from '@kelp/service';
import type { Timeline } from './timeline';

const firstWallMs = Date.UTC(2030, 0);
const turnMs = 0.01;

export interface ClockError {
  /** How fast its clocks run, against true time. */
  readonly rate: number;
  /** How far its wall clock is off. */
  readonly offsetMs: number;
}

/** One run of a program. All that it waits for passes through here, so it can be paused or killed anywhere. */
export class SimulatedProcess implements Clock {
  isAlive = true;
  readonly #startedAtMs: number;
  readonly #mourners = new Set<() => void>();
  /** What came due during a pause. */
  #held: (() => void)[] | undefined;

  constructor(
    readonly name: string,
    private readonly timeline: Timeline,
    private readonly error: ClockError = { rate: 1, offsetMs: 0 },
  ) {
    this.#startedAtMs = timeline.nowMs;
  }

  get isRunning(): boolean {
    return this.isAlive && !this.isPaused;
  }

  get isPaused(): boolean {
    return this.#held !== undefined;
  }

  now(): number {
    return Math.floor(firstWallMs + this.timeline.nowMs + this.error.offsetMs);
  }

  monotonic(): number {
    return (this.timeline.nowMs - this.#startedAtMs) * this.error.rate;
  }

  after(ms: number, callback: () => void): () => void {
    let isCancelled = false;
    const cancel = this.timeline.schedule(ms / this.error.rate, () =>
      this.run(() => isCancelled || callback()),
    );
    return () => {
      isCancelled = true;
      cancel();
    };
  }

  sleep(ms: number, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        cancel();
        signal?.removeEventListener('abort', wake);
        resolve();
      };
      const cancel = this.after(ms, wake);
      if (signal?.aborted) wake();
      else signal?.addEventListener('abort', wake);
    });
  }

  nextTurn(): Promise<void> {
    return this.sleep(turnMs);
  }

  /** Runs `work` now, or at the end of a pause, or never. */
  run(work: () => unknown): void {
    if (this.#held) this.#held.push(work);
    else if (this.isAlive) work();
  }

  /** As SIGSTOP does: its clocks go on. */
  pause(): void {
    if (this.isAlive) this.#held ??= [];
  }

  resume(): void {
    const held = this.#held ?? [];
    this.#held = undefined;
    for (const work of held) this.timeline.schedule(0, () => this.run(work));
  }

  kill(): void {
    this.isAlive = false;
    this.#held = undefined;
    for (const mourn of this.#mourners) mourn();
    this.#mourners.clear();
  }

  /** Returns a function that withdraws the callback. */
  onDeath(mourn: () => void): () => void {
    this.#mourners.add(mourn);
    return () => this.#mourners.delete(mourn);
  }
}
