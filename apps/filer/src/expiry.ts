import type { Database } from './namespace/database';
import { type KeySpace, pins, receipts } from './namespace/key-spaces';
import { keyAfter } from './store/key-order';

const recordsPerStep = 1024;
/** Far longer than any caller goes on retrying. */
const receiptMs = 10 * 60_000;

/** Removes the records of one key space that have outlived their use. */
export class Expiry<Value> {
  #from: string;

  private constructor(
    private readonly database: Database,
    private readonly space: KeySpace<Value>,
    private readonly expiresAtMs: (value: Value) => number,
  ) {
    this.#from = space.prefix;
  }

  static ofReceipts(database: Database) {
    return new Expiry(database, receipts, ({ writtenAtMs }) => writtenAtMs + receiptMs);
  }

  static ofPins(database: Database, graceMs: number) {
    return new Expiry(database, pins, ({ renewedAtMs }) => renewedAtMs + graceMs);
  }

  /** A pass ends at the first page with nothing to remove, which for receipts is where the young ones begin. */
  async step(): Promise<'busy' | 'idle'> {
    const { database, space } = this;
    const isExpired = (value: Value | undefined): boolean =>
      value !== undefined && this.expiresAtMs(value) < database.clock.now();
    const page = await space.scan(database.store, { ...space.under(''), from: this.#from }, recordsPerStep);
    const expired = page.filter(({ value }) => isExpired(value)).map(({ slot }) => slot);

    await database.commit(async (transaction) => {
      // Read again, since a pin may have been renewed since the scan.
      const current = await Promise.all(expired.map((slot) => transaction.get(slot)));
      for (const slot of expired.filter((_, at) => isExpired(current[at]))) transaction.delete(slot);
    });
    const last = expired.length > 0 ? page[recordsPerStep - 1] : undefined;
    this.#from = last ? keyAfter(last.slot.key) : space.prefix;
    return last ? 'busy' : 'idle';
  }
}
