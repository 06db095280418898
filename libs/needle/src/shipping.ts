// A batch's notes are the extent's `wholeEnd` in six bytes, then its index entries.
import type { Batch } from '@kelp/replication';
import type { DataLog } from './data-log';

const positionBytes = 6;

export async function readBatch(log: DataLog, from: number, target: Buffer): Promise<Buffer> {
  const { entries, wholeEnd } = await log.read(from, target);
  const notes = Buffer.allocUnsafe(positionBytes + entries.length);
  entries.copy(notes, notes.writeUIntBE(wholeEnd, 0, positionBytes));
  return notes;
}

export function writeBatches(log: DataLog, batches: readonly Batch[]): Promise<void> {
  return log.write({
    pieces: batches.map(({ data }) => data),
    entries: Buffer.concat(batches.map(({ notes }) => notes.subarray(positionBytes))),
    wholeEnd: batches.at(-1)?.notes.readUIntBE(0, positionBytes) ?? log.synced,
  });
}
