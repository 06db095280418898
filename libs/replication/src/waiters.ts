import { type Clock, KelpError } from '@kelp/service';
import { commitWaitMsMax } from './limits';

interface Waiter {
  readonly done: Promise<void>;
  settle(error?: KelpError): void;
}

/** Those who wait for positions to be committed. The writes of one group share a position, and so a timer. */
export class Waiters {
  readonly #byPosition = new Map<number, Waiter>();

  constructor(
    private readonly name: string,
    private readonly clock: Clock,
  ) {}

  until(position: number): Promise<void> {
    return (this.#byPosition.get(position) ?? this.#add(position)).done;
  }

  release(committed: number): void {
    for (const [position, waiter] of this.#byPosition) if (position <= committed) waiter.settle();
  }

  fail(reason: string): void {
    for (const waiter of this.#byPosition.values()) waiter.settle(this.#error(reason));
  }

  #add(position: number): Waiter {
    let settle: Waiter['settle'] = () => undefined;
    const done = new Promise<void>((resolve, reject) => {
      const cancel = this.clock.after(commitWaitMsMax, () =>
        settle(this.#error(`did not hear from enough copies within ${commitWaitMsMax / 1000} s`)),
      );
      settle = (error) => {
        cancel();
        this.#byPosition.delete(position);
        if (error) reject(error);
        else resolve();
      };
    });
    const waiter = { done, settle };
    this.#byPosition.set(position, waiter);
    return waiter;
  }

  #error(reason: string): KelpError {
    return new KelpError('Unavailable', `${this.name} ${reason}`);
  }
}
