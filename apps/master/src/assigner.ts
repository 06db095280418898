import { randomInt } from 'node:crypto';
import { formatFileId } from '@kelp/needle';
import type { VolumeLocation } from '@kelp/rpc';
import { shared } from '@kelp/service';
import type { Placement } from '@kelp/topology';
import type { Growth } from './growth';
import type { Replicated } from './state/command-log';

export const assignCountMax = 100_000;

/** Gives out file ids for bare blobs, from a leased range so that most need no write to the log. */
export class Assigner {
  #nextKey = 0;
  #endKey = 0;

  constructor(
    private readonly log: Replicated,
    private readonly growth: Growth,
  ) {}

  /** The file id stands for `count` keys in a row. */
  async assign(placement: Placement, count: number): Promise<{ fileId: string; location: VolumeLocation }> {
    const location = await this.growth.findWritable(placement);
    while (this.#nextKey + count > this.#endKey) await this.#lease();
    const key = BigInt(this.#nextKey);
    this.#nextKey += count;
    return {
      fileId: formatFileId({ volumeId: location.volumeId, key, cookie: randomInt(2 ** 32) }),
      location,
    };
  }

  readonly #lease = shared(async (): Promise<void> => {
    this.#nextKey = await this.log.propose({ type: 'leaseKeys', count: assignCountMax });
    this.#endKey = this.#nextKey + assignCountMax;
  });
}
