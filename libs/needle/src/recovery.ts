import { type DiskFile, hasCode, type Log, messageOf, MiB, replaceFile } from '@kelp/service';
import { DataScanner, type ScannedRecord } from './data-scanner';
import type { IndexFiles } from './index-files';
import { Ledger } from './ledger';
import { alignmentBytes } from './record';
import { markFile, superblockBytes, type SyncMark, volumePath, type VolumePlace } from './volume-files';

const pendingEntriesMax = 65_536;

export interface RecoveryInput {
  readonly place: VolumePlace;
  readonly data: DiskFile;
  readonly indexFiles: IndexFiles;
  readonly log: Log;
  readonly nowMs: number;
}

export interface Recovered {
  readonly ledger: Ledger;
  /** Whether the mark no longer describes the files. */
  readonly changed: boolean;
  /** Set if there is a torn tail. It needs room on the disk, and must succeed before anything is appended. */
  readonly trimTail: (() => Promise<void>) | undefined;
}

/**
 * Brings a volume's files into agreement after any stop. Up to the mark, the data was synced: damage
 * there is reported and left in place. Past it a write may have been torn, and only that is trimmed.
 */
export class Recovery {
  readonly #ledger = new Ledger();

  constructor(private readonly input: RecoveryInput) {}

  async run(): Promise<Recovered> {
    const { data, indexFiles, log } = this.input;
    const ledger = this.#ledger;
    const mark = await this.#readMark();
    const foundBytes = await data.size();
    // Without a mark, nothing is known to be torn.
    const syncedBytes = mark?.dataBytes ?? Math.ceil(foundBytes / alignmentBytes) * alignmentBytes;
    if (foundBytes < syncedBytes) {
      log.error(
        { foundBytes, syncedBytes },
        'the data file has lost its end; needles there will read as damaged',
      );
      await data.truncate(syncedBytes);
    }
    const fileBytes = Math.max(foundBytes, syncedBytes);
    const scanner = new DataScanner(data, fileBytes);

    const resumed = mark !== undefined && (await indexFiles.resume(mark, (key, at) => ledger.enter(key, at)));
    await indexFiles.dropUnvouched();
    const markedNs = (ledger.lastAppendNs = BigInt(mark?.lastAppendNs ?? 0));
    if (!resumed) await this.#rebuildIndex(scanner, syncedBytes);
    else if (await indexFiles.mendIdx()) log.warn('rebuilt a lost or damaged .idx file');

    ledger.end = await this.#replayTail(scanner, syncedBytes, markedNs);
    const tornAt = ledger.end;
    const trimTail = tornAt < fileBytes ? () => this.#trimTail(tornAt, fileBytes) : undefined;

    const changed = !resumed || foundBytes !== syncedBytes;
    // After `kill -9`, what was just replayed may be only in the page cache.
    if (changed) await data.sync();
    return { ledger, changed, trimTail };
  }

  async #readMark(): Promise<SyncMark | undefined> {
    try {
      return await markFile(this.input.place).read();
    } catch (error) {
      if (!hasCode(error, 'Corrupt')) throw error;
      this.input.log.error({ reason: messageOf(error) }, 'the sync mark is unreadable');
      return undefined;
    }
  }

  async #rebuildIndex(scanner: DataScanner, syncedBytes: number): Promise<void> {
    const { log } = this.input;
    log.warn({ bytes: syncedBytes }, 'the index is lost or damaged; rebuilding it from the data');
    for (let offset = superblockBytes; offset < syncedBytes;) {
      const record = await scanner.recordAt(offset);
      const next = record && record.end <= syncedBytes ? record.end : offset + alignmentBytes;
      const end = record?.sound ? next : await scanner.findSoundRecord(next, syncedBytes);
      if (!record?.sound) log.error({ offset, bytes: end - offset }, 'damaged bytes in the data file');
      // A damaged put is listed too, so that reading it is an error and not an older version.
      if (record?.end === next && (record.sound || record.size > 0)) await this.#enter(record);
      offset = end;
    }
  }

  /**
   * Follows the chain of records past the mark and returns the end of the last sound one.
   * It never searches for a record, since a torn put could hold bytes that look like one.
   */
  async #replayTail(scanner: DataScanner, syncedBytes: number, markedNs: bigint): Promise<number> {
    let soundEnd = syncedBytes;
    for (let record = await scanner.recordAt(soundEnd); record; record = await scanner.recordAt(record.end)) {
      if (!record.sound || record.appendedAtNs <= markedNs) continue;
      if (record.offset > soundEnd) {
        this.input.log.error(
          { offset: soundEnd, bytes: record.offset - soundEnd },
          'skipped torn or damaged records',
        );
      }
      await this.#enter(record);
      soundEnd = record.end;
    }
    return soundEnd;
  }

  async #enter(record: ScannedRecord): Promise<void> {
    const { indexFiles } = this.input;
    this.#ledger.enter(record.key, record);
    if (record.sound && record.appendedAtNs > this.#ledger.lastAppendNs) {
      this.#ledger.lastAppendNs = record.appendedAtNs;
    }
    indexFiles.add(record.key, record);
    if (indexFiles.pendingCount >= pendingEntriesMax) await indexFiles.flush();
  }

  async #trimTail(from: number, to: number): Promise<void> {
    const { place, data, log, nowMs } = this.input;
    const keptIn = volumePath(place, `.torn-${from}-${nowMs}`);
    await replaceFile(place.disk, keptIn, async (copy) => {
      const window = Buffer.allocUnsafe(Math.min(to - from, MiB));
      for (let at = from; at < to; at += window.length) {
        await copy.write([window.subarray(0, await data.read(window, at))], at - from);
      }
    });
    await data.truncate(from);
    await data.sync();
    log.warn(
      { offset: from, bytes: to - from, keptIn },
      'trimmed a torn write from the end of the data file',
    );
  }
}
