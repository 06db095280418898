import { setMaxListeners } from 'node:events';
import { KelpError } from './errors';

/** Aborts with any of `sources`. Unlike `AbortSignal.any`, it leaves nothing on a long-lived source once released. */
export function linkedSignal(...sources: AbortSignal[]): { signal: AbortSignal; release: () => void } {
  const linked = new AbortController();
  const abort = (): void => linked.abort();
  for (const source of sources) onAbort(source, abort);
  function release(): void {
    for (const source of sources) source.removeEventListener('abort', abort);
  }
  return { signal: linked.signal, release };
}

/** Gives up waiting for `work`, as Unavailable, once `signal` aborts. */
export function unlessAborted<Result>(
  signal: AbortSignal,
  work: Promise<Result>,
  reason: string,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(new KelpError('Unavailable', reason));
    onAbort(signal, abort);
    void work.then(resolve, reject).then(() => signal.removeEventListener('abort', abort));
  });
}

function onAbort(signal: AbortSignal, listener: () => void): void {
  // Every call in flight listens, so many listeners are no sign of a leak.
  setMaxListeners(0, signal);
  if (signal.aborted) listener();
  else signal.addEventListener('abort', listener);
}
