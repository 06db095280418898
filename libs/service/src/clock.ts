import { setTimeout as delay, setImmediate as endOfTurn } from 'node:timers/promises';
import { KelpError } from './errors';

export interface Clock {
  /** Wall time in milliseconds since 1970. It can jump. */
  now(): number;
  /** Milliseconds from an arbitrary start. It never goes back. */
  monotonic(): number;
  /** Resolves early, without an error, once `signal` aborts. */
  sleep(ms: number, signal?: AbortSignal): Promise<void>;
  /** Calls back once, unless the returned function is called first. */
  after(ms: number, callback: () => void): () => void;
  /** Resolves once the event loop has taken in what else has arrived. */
  nextTurn(): Promise<void>;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  monotonic: () => performance.now(),
  sleep: (ms, signal) => delay(ms, undefined, { signal }).catch(() => undefined),
  after(ms, callback) {
    const timer = setTimeout(callback, ms);
    return () => clearTimeout(timer);
  },
  nextTurn: () => endOfTurn(),
};

/** Gives up waiting for `work` after `ms`. `what` names it in the error. */
export function within<Result>(
  clock: Clock,
  ms: number,
  work: Promise<Result>,
  what: string,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const cancel = clock.after(ms, () =>
      reject(new KelpError('Unavailable', `${what} did not answer within ${ms / 1000} s`)),
    );
    void work.then(resolve, reject).then(cancel);
  });
}

/** Waits for `work`, but no longer than `ms`. Says whether it finished in time. */
export async function finishesWithin(ms: number, work: Promise<unknown>): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<boolean>((resolve) => (timer = setTimeout(resolve, ms, false)));
  try {
    return await Promise.race([work.then(() => true), late]);
  } finally {
    clearTimeout(timer);
  }
}
