import { countOf, entryAt, kidxEntryBytes } from './index-entries';
import { NeedleIndex } from './needle-index';
import { recordLength } from './record';

/** What is known in memory about the synced part of a volume. */
export class Ledger {
  readonly index = new NeedleIndex();
  /** Needles that were deleted or overwritten, and the bytes that they still take. */
  garbageCount = 0;
  garbageBytes = 0;

  readonly enter = (entries: Buffer): void => {
    for (let number = 0; number < countOf(entries); number++) {
      const at = number * kidxEntryBytes;
      const outdated = this.index.apply(
        entries.readUInt32BE(at),
        entries.readUInt32BE(at + 4),
        entryAt(entries, number),
      );
      if (!outdated) continue;
      this.garbageCount++;
      this.garbageBytes += recordLength(outdated.size);
    }
  };
}
