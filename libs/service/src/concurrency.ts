/** Runs tasks with the same key one after another, and all others at once. */
export class KeyedQueue {
  readonly #waiting = new Map<string, (() => void)[]>();

  async run<Result>(key: string, task: () => Promise<Result>): Promise<Result> {
    let queue = this.#waiting.get(key);
    if (queue) await new Promise<void>((resolve) => queue?.push(resolve));
    else this.#waiting.set(key, (queue = []));
    try {
      return await task();
    } finally {
      const next = queue.shift();
      if (next) next();
      else this.#waiting.delete(key);
    }
  }
}

/** Lets callers who arrive while `task` is running share its result. */
export function shared<Result>(task: () => Promise<Result>): () => Promise<Result> {
  let running: Promise<Result> | undefined;
  return () => (running ??= task().finally(() => (running = undefined)));
}

/** For a promise that is awaited later: an early failure must not count as unhandled. */
export function awaitedLater<Result>(promise: Promise<Result>): Promise<Result> {
  promise.catch(() => undefined);
  return promise;
}

/** Like `shared`, for many tasks that differ by a key. */
export class SharedByKey<Result> {
  readonly #running = new Map<string, Promise<Result>>();

  run(key: string, task: () => Promise<Result>): Promise<Result> {
    const running = this.#running.get(key) ?? task().finally(() => this.#running.delete(key));
    this.#running.set(key, running);
    return running;
  }
}
