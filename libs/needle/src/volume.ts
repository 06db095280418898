import { Batcher, hasCode, KelpError, messageOf, type Pending, type Runtime } from '@kelp/service';
import { AppendGroup } from './append-group';
import { DataLog } from './data-log';
import { type FileId, formatFileId } from './file-id';
import { encodeEntries, recordEnd } from './index-entries';
import { Ledger } from './ledger';
import type { NeedleLocation } from './needle-index';
import { checkAttributes, type Needle, recordLength } from './record';
import { needleNotFound, verifiedNeedle } from './record-reader';
import { createVolumeFiles, singleCopy, type VolumePlace } from './volume-files';

export type VolumeEnvironment = Pick<Runtime, 'log' | 'clock'>;

/** Fills `target` from an offset of the data file of another copy. */
export type OtherCopy = (offset: number, target: Buffer) => Promise<void>;

/** A put, or without a needle a delete. */
interface Change {
  readonly id: FileId;
  readonly needle?: Needle;
}

export interface VolumeStats {
  readonly sizeBytes: number;
  readonly needleCount: number;
  readonly garbageCount: number;
  readonly garbageBytes: number;
}

/** An append-only file of needles. A change is acknowledged, and becomes visible, only once it is synced. */
export class Volume {
  /** Puts are refused from this size on; deletes still go through. */
  sizeLimitBytes = Infinity;

  readonly #appender: Batcher<Change, number>;

  private constructor(
    readonly log: DataLog,
    private readonly ledger: Ledger,
    private readonly environment: VolumeEnvironment,
  ) {
    this.#appender = new Batcher((batch) => this.#append(batch), environment.clock);
  }

  static async create(
    place: VolumePlace,
    environment: VolumeEnvironment,
    replication = singleCopy,
  ): Promise<Volume> {
    await createVolumeFiles(place, replication);
    return Volume.open(place, environment);
  }

  /** Drops the records from `endAt` on, and keeps their bytes aside. */
  static async open(place: VolumePlace, environment: VolumeEnvironment, endAt?: number): Promise<Volume> {
    const ledger = new Ledger();
    return new Volume(
      await DataLog.open(place, environment, { visit: ledger.enter, endAt }),
      ledger,
      environment,
    );
  }

  get place(): VolumePlace {
    return this.log.place;
  }

  get stats(): VolumeStats {
    const { index, garbageCount, garbageBytes } = this.ledger;
    return { sizeBytes: this.log.synced, needleCount: index.count, garbageCount, garbageBytes };
  }

  get isFull(): boolean {
    return this.log.synced >= this.sizeLimitBytes;
  }

  get isInService(): boolean {
    return this.log.isInService;
  }

  /** The needle's bytes must stay untouched until this settles. */
  put(id: FileId, needle: Needle): Promise<unknown> {
    checkAttributes(needle.attributes);
    return this.#appender.submit({ id, needle });
  }

  /** Resolves to the size of the record that it outdates, or 0 if there was none. */
  delete(id: FileId): Promise<number> {
    return this.#appender.submit({ id });
  }

  /** How much of the log decides what a read of `id` finds now. */
  positionOf(id: FileId): number {
    const location = this.ledger.index.get(id.key);
    return location ? recordEnd(location) : this.log.synced;
  }

  /**
   * Reads and verifies a needle, into a buffer of the size that it asks `allocate` for. Copies are equal
   * byte for byte, so a damaged record is sought at the same offset in the others.
   */
  async read(
    id: FileId,
    allocate: (size: number) => Buffer | Promise<Buffer>,
    otherCopies: () => OtherCopy[] = () => [],
  ): Promise<Needle> {
    const location = this.#locate(id);
    const record = await allocate(recordLength(location.size));
    try {
      return await this.log.reader.needle(id, location, record);
    } catch (error) {
      for (const fill of hasCode(error, 'Corrupt', 'EIO') ? otherCopies() : []) {
        const read = fill(location.offset, record).then(() => verifiedNeedle(id, location, record));
        const needle = await read.catch(() => undefined);
        if (!needle) continue;
        this.environment.log.warn({ reason: messageOf(error) }, 'read another copy');
        return needle;
      }
      throw error;
    }
  }

  /** Reads part of a needle's data for a caller who verifies it. */
  readSlice(id: FileId, offset: number, target: Buffer): Promise<void> {
    return this.log.reader.slice(id, this.#locate(id), offset, target);
  }

  checkpoint(): Promise<void> {
    return this.log.checkpoint();
  }

  async close(): Promise<void> {
    await this.#appender.drained();
    await this.log.close();
  }

  #locate(id: FileId): NeedleLocation {
    this.log.checkInService();
    const location = this.ledger.index.get(id.key);
    if (!location) throw needleNotFound(id);
    return location;
  }

  async #append(batch: Pending<Change, number>[]): Promise<void> {
    const { log, ledger } = this;
    log.checkInService();
    const group = new AppendGroup(log.written, log.lastAppendNs, this.environment.clock.now());
    const acknowledgements: (() => void)[] = [];

    for (const { item, resolve, reject } of batch) {
      const { id, needle } = item;
      try {
        if (needle && group.end >= this.sizeLimitBytes) {
          throw new KelpError('ReadOnly', `volume ${id.volumeId} is full`);
        }
        const staged = group.latest(id.key);
        const current = staged ?? ledger.index.get(id.key);
        if (current?.size) checkCookie(id, staged?.id.cookie ?? (await log.reader.cookie(id, current)));
        if (needle ?? current?.size) group.add(id, needle);
        acknowledgements.push(() => resolve(current?.size ?? 0));
      } catch (error) {
        reject(error);
      }
    }

    if (group.records.length > 0) {
      await log.write({ pieces: group.pieces, entries: encodeEntries(group.records), wholeEnd: group.end });
      await log.sync();
      log.lastAppendNs = group.lastAppendNs;
    }
    for (const acknowledge of acknowledgements) acknowledge();
  }
}

function checkCookie(id: FileId, storedCookie: number): void {
  if (id.cookie === storedCookie) return;
  throw new KelpError('WrongCookie', `the cookie of ${formatFileId(id)} is not that of the stored needle`);
}
