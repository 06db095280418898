import { formatFileId } from '@kelp/needle';
import { type Random, randomBelow, shared } from '@kelp/service';
import { assignCountMax } from '../requests';
import type { Reign } from './reign';

/** Gives out file ids for bare blobs, from a leased range so that most need no write to the log. */
export class Assigner {
  #nextKey = 0;
  #endKey = 0;

  constructor(
    private readonly reign: Reign,
    private readonly random: Random,
  ) {}

  /** The file id stands for `count` keys in a row. */
  async fileIdsIn(volumeId: number, count: number): Promise<string> {
    while (this.#nextKey + count > this.#endKey) await this.#lease();
    const key = BigInt(this.#nextKey);
    this.#nextKey += count;
    return formatFileId({ volumeId, key, cookie: randomBelow(this.random, 2 ** 32) });
  }

  readonly #lease = shared(async (): Promise<void> => {
    this.#nextKey = await this.reign.propose({ type: 'leaseKeys', count: assignCountMax });
    this.#endKey = this.#nextKey + assignCountMax;
  });
}
