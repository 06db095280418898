import { crc32c } from '@kelp/native';
import { type DiskFile, Teardown } from '@kelp/service';
import { countOf, entryAt, idxEntriesOf, idxEntryBytes, kidxEntryBytes, recordEnd } from './index-entries';
import { emptyMark, type SyncMark, volumePath, type VolumePlace } from './volume-files';

const entriesPerRead = 65_536;

export type IndexProgress = Pick<SyncMark, 'recordCount' | 'idxChecksum' | 'kidxChecksum'>;

function advanced(
  { recordCount, idxChecksum, kidxChecksum }: IndexProgress,
  entries: Buffer,
  idxEntries = idxEntriesOf(entries),
): IndexProgress {
  return {
    recordCount: recordCount + countOf(entries),
    idxChecksum: crc32c(idxEntries, idxChecksum),
    kidxChecksum: crc32c(entries, kidxChecksum),
  };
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
  async resume(mark: IndexProgress, visit: (entries: Buffer) => void): Promise<boolean> {
    if (!(await isIntact(this.kidx, mark.recordCount, kidxEntryBytes, mark.kidxChecksum))) return false;
    for await (const entries of readEntries(this.kidx, mark.recordCount, kidxEntryBytes)) visit(entries);
    this.#written = mark;
    return true;
  }

  /** What `mark` would have said when the data ended at `end`, unless its entries are damaged. */
  async progressAt(end: number, mark: IndexProgress): Promise<IndexProgress | undefined> {
    if (!(await isIntact(this.kidx, mark.recordCount, kidxEntryBytes, mark.kidxChecksum))) return undefined;
    let progress: IndexProgress = { recordCount: 0, idxChecksum: 0, kidxChecksum: 0 };
    for await (const entries of readEntries(this.kidx, mark.recordCount, kidxEntryBytes)) {
      let count = countOf(entries);
      while (count > 0 && entryAt(entries, count - 1).offset >= end) count--;
      progress = advanced(progress, entries.subarray(0, count * kidxEntryBytes));
    }
    return progress;
  }

  /** The entries of the records that end after `from`, up to and with the first that ends after `to`. */
  async entriesFrom(from: number, to: number): Promise<Buffer> {
    // A flush may run meanwhile, but changes neither these bytes nor that part of the file.
    const [storedCount, pending] = [this.#written.recordCount, this.#pending.subarray(0, this.#pendingBytes)];
    const totalCount = storedCount + countOf(pending);
    const inPending = (number: number): number => Math.max(0, number - storedCount) * kidxEntryBytes;
    const slice = async (first: number, end: number): Promise<Buffer> => {
      const recent = pending.subarray(inPending(first), inPending(end));
      if (first >= storedCount) return recent;
      const stored = Buffer.allocUnsafe((Math.min(end, storedCount) - first) * kidxEntryBytes);
      const position = first * kidxEntryBytes;
      if (!this.kidx.readCached(stored, position)) await this.kidx.read(stored, position);
      return recent.length > 0 ? Buffer.concat([stored, recent]) : stored;
    };
    async function firstEndingAfter(position: number, low: number): Promise<number> {
      for (let high = totalCount; low < high;) {
        const middle = (low + high) >>> 1;
        const entry =
          middle < storedCount
            ? entryAt(await slice(middle, middle + 1), 0)
            : entryAt(pending, middle - storedCount);
        if (recordEnd(entry) > position) high = middle;
        else low = middle + 1;
      }
      return low;
    }

    const isRecent = pending.length > 0 && entryAt(pending, 0).offset <= from;
    const first = await firstEndingAfter(from, isRecent ? storedCount : 0);
    return slice(first, Math.min(totalCount, (await firstEndingAfter(to, first)) + 1));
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

  add(entries: Buffer): void {
    const size = this.#pendingBytes + entries.length;
    if (size > this.#pending.length) this.#pending = Buffer.concat([this.#pending], 2 * size);
    this.#pendingBytes += entries.copy(this.#pending, this.#pendingBytes);
  }

  /**
   * Writes and syncs the entries added before this call, but for the last `heldBackCount`.
   * One call at a time; a failed one can be repeated.
   */
  async flush(heldBackCount = 0): Promise<IndexProgress> {
    const kidxEntries = this.#pending.subarray(0, this.#pendingBytes - heldBackCount * kidxEntryBytes);
    const idxEntries = idxEntriesOf(kidxEntries);
    const { recordCount } = this.#written;
    await this.idx.write([idxEntries], recordCount * idxEntryBytes);
    await this.kidx.write([kidxEntries], recordCount * kidxEntryBytes);
    await Promise.all([this.idx.sync(), this.kidx.sync()]);

    this.#pending = Buffer.from(this.#pending.subarray(kidxEntries.length, this.#pendingBytes));
    this.#pendingBytes = this.#pending.length;
    return (this.#written = advanced(this.#written, kidxEntries, idxEntries));
  }

  async close(): Promise<void> {
    await Promise.all([this.idx.close(), this.kidx.close()]);
  }
}
