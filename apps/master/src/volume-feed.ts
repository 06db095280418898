import { isDeepStrictEqual } from 'node:util';
import type { VolumeLocation, VolumeMapUpdate } from '@kelp/rpc';

const volumesPerUpdateMax = 10_000;

interface Watcher {
  /** A set, so that a slow watcher costs at most one entry per volume. */
  readonly unsent: Set<number>;
  wake?: () => void;
}

/** Pushes the map of volumes to whoever watches it. */
export class VolumeFeed {
  readonly #locations = new Map<number, VolumeLocation>();
  readonly #watchers = new Set<Watcher>();

  get(volumeId: number): VolumeLocation | undefined {
    return this.#locations.get(volumeId);
  }

  publish(location: VolumeLocation): void {
    if (isDeepStrictEqual(this.#locations.get(location.volumeId), location)) return;
    this.#locations.set(location.volumeId, location);
    for (const watcher of this.#watchers) {
      watcher.unsent.add(location.volumeId);
      watcher.wake?.();
    }
  }

  async *watch(stop: AbortSignal): AsyncIterable<VolumeMapUpdate> {
    const watcher: Watcher = { unsent: new Set(this.#locations.keys()) };
    const onStop = (): void => watcher.wake?.();
    this.#watchers.add(watcher);
    stop.addEventListener('abort', onStop);
    try {
      while (!stop.aborted) {
        const ids = [...watcher.unsent].slice(0, volumesPerUpdateMax);
        for (const id of ids) watcher.unsent.delete(id);
        if (ids.length > 0) yield { volumes: ids.flatMap((id) => this.#locations.get(id) ?? []) };
        else await new Promise<void>((resolve) => (watcher.wake = resolve));
      }
    } finally {
      stop.removeEventListener('abort', onStop);
      this.#watchers.delete(watcher);
    }
  }
}
