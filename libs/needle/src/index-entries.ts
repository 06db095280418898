// The entries of `.kidx`, one after another in a buffer. They also travel to replicas in this form.
import type { NeedleLocation } from './needle-index';
import { alignmentBytes, recordLength } from './record';

export const idxEntryBytes = 16;
/** An `.idx` entry followed by the record's frame checksum. */
export const kidxEntryBytes = 20;
const deletedSize = -1;

export function countOf(entries: Buffer): number {
  return entries.length / kidxEntryBytes;
}

export function encodeEntries(records: readonly (NeedleLocation & { key: bigint })[]): Buffer {
  const entries = Buffer.allocUnsafe(records.length * kidxEntryBytes);
  let at = 0;
  for (const { key, offset, size, frameChecksum } of records) {
    at = entries.writeBigUInt64BE(key, at);
    at = entries.writeUInt32BE(offset / alignmentBytes, at);
    at = entries.writeInt32BE(size || deletedSize, at);
    at = entries.writeUInt32BE(frameChecksum, at);
  }
  return entries;
}

export function entryAt(entries: Buffer, number: number): NeedleLocation {
  const at = number * kidxEntryBytes;
  return {
    offset: entries.readUInt32BE(at + 8) * alignmentBytes,
    size: Math.max(0, entries.readInt32BE(at + 12)),
    frameChecksum: entries.readUInt32BE(at + 16),
  };
}

export function lastEntryOf(entries: Buffer): NeedleLocation | undefined {
  return entries.length > 0 ? entryAt(entries, countOf(entries) - 1) : undefined;
}

export function recordEnd({ offset, size }: NeedleLocation): number {
  return offset + recordLength(size);
}

export function idxEntriesOf(entries: Buffer): Buffer {
  const count = countOf(entries);
  const shorter = Buffer.allocUnsafe(count * idxEntryBytes);
  for (let entry = 0; entry < count; entry++) {
    for (let at = 0; at < idxEntryBytes; at += 4) {
      shorter.writeInt32BE(entries.readInt32BE(entry * kidxEntryBytes + at), entry * idxEntryBytes + at);
    }
  }
  return shorter;
}
