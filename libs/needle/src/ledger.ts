import { NeedleIndex, type NeedleLocation } from './needle-index';
import { recordLength } from './record';
import { superblockBytes } from './volume-files';

/** What is known in memory about the synced part of a volume. */
export class Ledger {
  readonly index = new NeedleIndex();
  /** Where the next record goes. */
  end = superblockBytes;
  lastAppendNs = 0n;
  /** Needles that were deleted or overwritten, and the bytes that they still take. */
  garbageCount = 0;
  garbageBytes = 0;

  enter(key: bigint, location: NeedleLocation): void {
    const outdated = this.index.apply(key, location);
    if (!outdated) return;
    this.garbageCount++;
    this.garbageBytes += recordLength(outdated.size);
  }
}
