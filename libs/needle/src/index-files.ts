import { crc32c } from '@kelp/native';
import { type DiskFile, Teardown } from '@kelp/service';
import type { NeedleLocation } from './needle-index';
import { alignmentBytes } from './record';
import { emptyMark, type SyncMark, volumePath, type VolumePlace } from './volume-files';

const idxEntryBytes = 16;
/** An `.idx` entry followed by the record's frame checksum. */
const kidxEntryBytes = 20;
const deletedSize = -1;
const entriesPerRead = 65_536;

export type IndexProgress = Pick<SyncMark, 'recordCount' | 'idxChecksum' | 'kidxChecksum'>;

function idxEntriesOf(kidxEntries: Buffer): Buffer {
  const count = kidxEntries.length / kidxEntryBytes;
  const entries = Buffer.allocUnsafe(count * idxEntryBytes);
  for (let entry = 0; entry < count; entry++) {
    for (let at = 0; at < idxEntryBytes; at += 4) {
      entries.writeInt32BE(kidxEntries.readInt32BE(entry * kidxEntryBytes + at), entry * idxEntryBytes + at);
    }
  }
  return entries;
}

async function* readEntries(file: DiskFile, count: number, entryBytes: number): AsyncIterable<Buffer> {
  const window = Buffer.allocUnsafe(Math.min(count, entriesPerRead) * entryBytes);
  for (let first = 0; first < count; first += entriesPerRead) {
    const wanted = window.subarray(0, Math.min(count - first, entriesPerRead) * entryBytes);
    yield wanted.subarray(0, await file.read(wanted, first * entryBytes));
  }
}

async function isIntact(
  file: DiskFile,
  count: number,
  entryBytes: number,
  expected: number,
): Promise<boolean> {
  let checksum = 0;
  for await (const entries of readEntries(file, count, entryBytes)) checksum = crc32c(entries, checksum);
  return checksum === expected && (await file.size()) >= count * entryBytes;
}

/**
 * A volume's two lists of its records, in append order: SeaweedFS's `.idx`, and Kelp's `.kidx`
 * with frame checksums. They follow the data lazily, and count only as far as the mark says.
 */
export class IndexFiles {
  #written: IndexProgress = emptyMark;
  #pending = Buffer.alloc(0);
  #pendingBytes = 0;

  private constructor(
    private readonly idx: DiskFile,
    private readonly kidx: DiskFile,
  ) {}

  static open(place: VolumePlace): Promise<IndexFiles> {
    return Teardown.guard(async (teardown) => {
      const idx = teardown.add(await place.disk.open(volumePath(place, '.idx'), { create: true }));
      return new IndexFiles(idx, await place.disk.open(volumePath(place, '.kidx'), { create: true }));
    });
  }

  get pendingCount(): number {
    return this.#pendingBytes / kidxEntryBytes;
  }

  /** Replays the entries that `mark` vouches for and goes on from there. Does nothing if they are damaged. */
  async resume(
    mark: IndexProgress,
    visit: (key: bigint, location: NeedleLocation) => void,
  ): Promise<boolean> {
    if (!(await isIntact(this.kidx, mark.recordCount, kidxEntryBytes, mark.kidxChecksum))) return false;

    for await (const entries of readEntries(this.kidx, mark.recordCount, kidxEntryBytes)) {
      for (let at = 0; at < entries.length; at += kidxEntryBytes) {
        visit(entries.readBigUInt64BE(at), {
          offset: entries.readUInt32BE(at + 8) * alignmentBytes,
          size: Math.max(0, entries.readInt32BE(at + 12)),
          frameChecksum: entries.readUInt32BE(at + 16),
        });
      }
    }
    this.#written = mark;
    return true;
  }

  /** Writes `.idx` anew from `.kidx` if it is lost or damaged, and says whether it was. */
  async mendIdx(): Promise<boolean> {
    const { recordCount, idxChecksum } = this.#written;
    if (await isIntact(this.idx, recordCount, idxEntryBytes, idxChecksum)) return false;

    let position = 0;
    for await (const entries of readEntries(this.kidx, recordCount, kidxEntryBytes)) {
      await this.idx.write([idxEntriesOf(entries)], position);
      position += entriesPerRead * idxEntryBytes;
    }
    await this.idx.sync();
    return true;
  }

  /** Drops what a crash left beyond the entries that count. */
  async dropUnvouched(): Promise<void> {
    await this.idx.truncate(this.#written.recordCount * idxEntryBytes);
    await this.kidx.truncate(this.#written.recordCount * kidxEntryBytes);
  }

  add(key: bigint, { offset, size, frameChecksum }: NeedleLocation): void {
    if (this.#pendingBytes === this.#pending.length) {
      this.#pending = Buffer.concat([this.#pending], 2 * this.#pending.length + 64 * kidxEntryBytes);
    }
    let at = this.#pending.writeBigUInt64BE(key, this.#pendingBytes);
    at = this.#pending.writeUInt32BE(offset / alignmentBytes, at);
    at = this.#pending.writeInt32BE(size || deletedSize, at);
    this.#pendingBytes = this.#pending.writeUInt32BE(frameChecksum, at);
  }

  /** Writes and syncs the entries added before this call. One call at a time; a failed one can be repeated. */
  async flush(): Promise<IndexProgress> {
    const kidxEntries = this.#pending.subarray(0, this.#pendingBytes);
    const idxEntries = idxEntriesOf(kidxEntries);
    const { recordCount, idxChecksum, kidxChecksum } = this.#written;
    await this.idx.write([idxEntries], recordCount * idxEntryBytes);
    await this.kidx.write([kidxEntries], recordCount * kidxEntryBytes);
    await Promise.all([this.idx.sync(), this.kidx.sync()]);

    this.#pending = Buffer.from(this.#pending.subarray(kidxEntries.length, this.#pendingBytes));
    this.#pendingBytes = this.#pending.length;
    return (this.#written = {
      recordCount: recordCount + kidxEntries.length / kidxEntryBytes,
      idxChecksum: crc32c(idxEntries, idxChecksum),
      kidxChecksum: crc32c(kidxEntries, kidxChecksum),
    });
  }

  async close(): Promise<void> {
    await Promise.all([this.idx.close(), this.kidx.close()]);
  }
}
