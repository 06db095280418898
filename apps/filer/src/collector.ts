import { type ChunkStore, contentIdOf } from '@kelp/client';
import type { Chunk, Garbage } from '@kelp/rpc';
import { hasCode, type Log, messageOf } from '@kelp/service';
import type { Database } from './namespace/database';
import { garbage, layouts, partSlot, pins, type Slot } from './namespace/key-spaces';
import { partsOf } from './namespace/layouts';
import { keyAfter } from './store/key-order';

const recordsPerStep = 128;
const deletesAtOnce = 64;

/**
 * Frees the chunks in the garbage queue once their grace period is over. A record leaves the queue only
 * after its needles are deleted, and deleting twice is harmless, so a crash anywhere loses nothing.
 */
export class Collector {
  /** Pins could not be renewed while the filer was down, so readers get a whole period to return. */
  readonly #notBefore: number;
  /** Keys only grow, so starting here spares each scan the store's tombstones. */
  #from = garbage.prefix;

  constructor(
    private readonly database: Database,
    private readonly chunks: () => Pick<ChunkStore, 'delete'> | undefined,
    private readonly graceMs: number,
    private readonly log: Log,
  ) {
    this.#notBefore = database.clock.monotonic() + graceMs;
  }

  async step(stop?: AbortSignal): Promise<'busy' | 'idle'> {
    const { clock, store } = this.database;
    const chunks = this.chunks();
    if (!chunks || clock.monotonic() < this.#notBefore) return 'idle';

    const page = await garbage.scan(store, { ...garbage.under(''), from: this.#from }, recordsPerStep);
    const firstYoung = page.findIndex(({ value }) => this.#isWithinGrace(value.queuedAtMs));
    const due = firstYoung < 0 ? page : page.slice(0, firstYoung);
    const last = due.at(-1);
    if (!last) return 'idle';

    const failures: unknown[] = [];
    const tryToFree = (record: Garbage): Promise<boolean> =>
      this.#free(record, chunks, stop).catch((error: unknown) => {
        failures.push(error);
        return false;
      });
    const freed = await Promise.all(due.map(({ value }) => tryToFree(value)));
    await this.#dequeue(due, freed);
    this.#from = keyAfter(last.slot.key);

    if (failures.length > 0) {
      this.log.warn(
        { records: failures.length, reason: messageOf(failures[0]) },
        'garbage is kept for later',
      );
    }
    return due.length === recordsPerStep ? 'busy' : 'idle';
  }

  #isWithinGrace(sinceMs: number): boolean {
    // A time far ahead means that the clock was set back; waiting for it would block the queue.
    return Math.abs(this.database.clock.now() - sinceMs) < this.graceMs;
  }

  /** What is pinned or out of reach goes to the back, so that it holds up nothing else. */
  #dequeue(records: { slot: Slot<Garbage>; value: Garbage }[], freed: boolean[]): Promise<void> {
    return this.database.commit((transaction) => {
      records.forEach(({ slot, value }, at) => {
        transaction.delete(slot);
        if (!freed[at]) transaction.append(garbage, { ...value, queuedAtMs: this.database.clock.now() });
      });
    });
  }

  async #free(record: Garbage, chunks: Pick<ChunkStore, 'delete'>, stop?: AbortSignal): Promise<boolean> {
    const { layoutId, partNumbers } = record;
    const isWhole = partNumbers.length === 0;
    const pin = isWhole ? await this.database.get(pins.at(contentIdOf(record))) : undefined;
    if (pin && this.#isWithinGrace(pin.renewedAtMs)) return false;

    await deleteChunks(record.chunks, chunks);
    if (!layoutId) return true;
    const chosen = new Set(partNumbers);
    for await (const part of partsOf(this.database, layoutId)) {
      if (stop?.aborted) return false;
      if (!isWhole && !chosen.has(part.number)) continue;
      await deleteChunks(part.chunks, chunks);
      await this.database.commit((transaction) => transaction.delete(partSlot(layoutId, part.number)));
    }
    if (isWhole) await this.database.commit((transaction) => transaction.delete(layouts.at(layoutId)));
    return true;
  }
}

async function deleteChunks(list: readonly Chunk[], chunks: Pick<ChunkStore, 'delete'>): Promise<void> {
  // With another cookie the needle is not this chunk, and is not ours to delete.
  const ignoreStranger = (error: unknown): void => {
    if (!hasCode(error, 'WrongCookie')) throw error;
  };
  for (let first = 0; first < list.length; first += deletesAtOnce) {
    await Promise.all(
      list.slice(first, first + deletesAtOnce).map((chunk) => chunks.delete(chunk).catch(ignoreStranger)),
    );
  }
}
