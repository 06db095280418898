import { type Clock, KelpError } from '@kelp/service';

const watchesMax = 64;

/** Bounded waits for something to become true of the group. */
export class Conditions {
  readonly #watches = new Set<{ holds: () => boolean; finish: () => void }>();
  #isClosed = false;

  constructor(private readonly clock: Clock) {}

  /** Resolves once `holds` does, or when time is up. Callers look for themselves which it was. */
  async wait(ms: number, holds: () => boolean): Promise<void> {
    if (this.#isClosed || holds()) return;
    if (this.#watches.size >= watchesMax) {
      throw new KelpError('Busy', `${watchesMax} changes to the cluster are already waiting`);
    }
    await new Promise<void>((resolve) => {
      const finish = (): void => {
        cancel();
        this.#watches.delete(watch);
        resolve();
      };
      const watch = { holds, finish };
      const cancel = this.clock.after(ms, finish);
      this.#watches.add(watch);
    });
  }

  check(): void {
    for (const { holds, finish } of this.#watches) {
      if (this.#isClosed || holds()) finish();
    }
  }

  close(): void {
    this.#isClosed = true;
    this.check();
  }
}
