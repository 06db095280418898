import type { FilerApi, KeyRange } from '@kelp/rpc';
import { shared } from '@kelp/service';

export interface LeasedKey {
  readonly key: number;
  /** The first key of its lease. */
  readonly lease: number;
}

/** Hands out needle keys from a leased range, and leases another when that is used up. */
export class KeySupply {
  #range: KeyRange = { first: 0, count: 0 };
  #used = 0;

  constructor(private readonly filer: Pick<FilerApi, 'openLease'>) {}

  take(): LeasedKey | Promise<LeasedKey> {
    const { first, count } = this.#range;
    return this.#used < count
      ? { key: first + this.#used++, lease: first }
      : this.#renew().then(() => this.take());
  }

  async ensureStocked(): Promise<void> {
    if (this.#used >= this.#range.count) await this.#renew();
  }

  /** The filer no longer accepts the current lease. */
  abandon(): void {
    this.#used = this.#range.count;
  }

  readonly #renew = shared(async (): Promise<void> => {
    this.#range = await this.filer.openLease({});
    this.#used = 0;
  });
}
