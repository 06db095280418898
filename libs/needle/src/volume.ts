import {
  Batcher,
  type DiskFile,
  hasCode,
  KelpError,
  type Log,
  messageOf,
  type Pending,
  type Runtime,
  shared,
  Teardown,
} from '@kelp/service';
import { AppendGroup } from './append-group';
import { type FileId, formatFileId } from './file-id';
import { IndexFiles } from './index-files';
import type { Ledger } from './ledger';
import type { NeedleLocation } from './needle-index';
import { checkAttributes, type Needle, recordLength } from './record';
import { needleNotFound, RecordReader } from './record-reader';
import { type Recovered, Recovery } from './recovery';
import { checkSuperblock, createVolumeFiles, markFile, volumePath, type VolumePlace } from './volume-files';

type Environment = Pick<Runtime, 'log' | 'clock'>;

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

  readonly #reader: RecordReader;
  readonly #appender = new Batcher<Change, number>((batch) => this.#append(batch));
  #markedEnd: number;
  #trimTail: Recovered['trimTail'];
  #failure: KelpError | undefined;

  private constructor(
    readonly place: VolumePlace,
    private readonly data: DiskFile,
    private readonly indexFiles: IndexFiles,
    private readonly ledger: Ledger,
    private readonly environment: Environment,
  ) {
    this.#reader = new RecordReader(data);
    this.#markedEnd = ledger.end;
  }

  static async create(place: VolumePlace, environment: Environment): Promise<Volume> {
    await createVolumeFiles(place);
    return Volume.open(place, environment);
  }

  static open(place: VolumePlace, { log: parentLog, clock }: Environment): Promise<Volume> {
    const log: Log = parentLog.child({ volume: place.id });
    return Teardown.guard(async (teardown) => {
      const data = teardown.add(await place.disk.open(volumePath(place, '.dat')));
      await checkSuperblock(place, data);
      const indexFiles = teardown.add(await IndexFiles.open(place));
      const { ledger, changed, trimTail } = await new Recovery({
        place,
        data,
        indexFiles,
        log,
        nowMs: clock.now(),
      }).run();

      const volume = new Volume(place, data, indexFiles, ledger, { log, clock });
      if (changed) volume.#markedEnd = 0;
      volume.#trimTail = trimTail;
      // On a full disk the volume still opens for reads: appends and checkpoints try these again.
      await volume.#finishTrimming().catch((error: unknown) => {
        if (!hasCode(error, 'NoSpace')) throw error;
      });
      await volume.checkpoint();
      return volume;
    });
  }

  get stats(): VolumeStats {
    const { end, index, garbageCount, garbageBytes } = this.ledger;
    return { sizeBytes: end, needleCount: index.count, garbageCount, garbageBytes };
  }

  get isFull(): boolean {
    return this.ledger.end >= this.sizeLimitBytes;
  }

  get isInService(): boolean {
    return this.#failure === undefined;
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

  /** Reads and verifies a needle, into a buffer of the size that it asks `allocate` for. */
  async read(id: FileId, allocate: (size: number) => Buffer | Promise<Buffer>): Promise<Needle> {
    const location = this.#locate(id);
    return this.#reader.needle(id, location, await allocate(recordLength(location.size)));
  }

  /** Reads part of a needle's data for a caller who verifies it. */
  readSlice(id: FileId, offset: number, target: Buffer): Promise<void> {
    return this.#reader.slice(id, this.#locate(id), offset, target);
  }

  /** Lets the index files and the mark catch up with the data, which shortens the next start-up. */
  readonly checkpoint = shared(async (): Promise<void> => {
    const { end, lastAppendNs } = this.ledger;
    if (end === this.#markedEnd || this.#failure) return;
    try {
      const progress = await this.indexFiles.flush();
      await markFile(this.place).write({ dataBytes: end, ...progress, lastAppendNs: String(lastAppendNs) });
      this.#markedEnd = end;
    } catch (error) {
      // A shortage passes, and the next checkpoint tries again.
      if (!isDiskFull(error) && !hasCode(error, 'EMFILE', 'ENFILE', 'ENOMEM')) {
        throw this.#takeOutOfService(error);
      }
    }
  });

  async close(): Promise<void> {
    await this.#appender.drained();
    try {
      // The first call may only join a checkpoint that began before the last append.
      await this.checkpoint();
      await this.checkpoint();
    } finally {
      this.#failure ??= new KelpError('Unavailable', `volume ${this.place.id} is closed`);
      await Promise.all([this.data.close(), this.indexFiles.close()]);
    }
  }

  #locate(id: FileId): NeedleLocation {
    if (this.#failure) throw this.#failure;
    const location = this.ledger.index.get(id.key);
    if (!location) throw needleNotFound(id);
    return location;
  }

  async #append(batch: Pending<Change, number>[]): Promise<void> {
    if (this.#failure) throw this.#failure;
    const { ledger } = this;
    const group = new AppendGroup(ledger, this.environment.clock.now());
    const acknowledgements: (() => void)[] = [];

    for (const { item, resolve, reject } of batch) {
      const { id, needle } = item;
      try {
        if (needle && group.end >= this.sizeLimitBytes) {
          throw new KelpError('ReadOnly', `volume ${id.volumeId} is full`);
        }
        const staged = group.latest(id.key);
        const current = staged ?? ledger.index.get(id.key);
        if (current?.size) checkCookie(id, staged?.id.cookie ?? (await this.#reader.cookie(id, current)));
        if (needle ?? current?.size) group.add(id, needle);
        acknowledgements.push(() => resolve(current?.size ?? 0));
      } catch (error) {
        reject(error);
      }
    }

    if (group.records.length > 0) await this.#writeAndSync(group.pieces);
    for (const record of group.records) {
      ledger.enter(record.id.key, record);
      this.indexFiles.add(record.id.key, record);
    }
    ledger.end = group.end;
    ledger.lastAppendNs = group.lastAppendNs;
    for (const acknowledge of acknowledgements) acknowledge();
  }

  async #finishTrimming(): Promise<void> {
    await this.#trimTail?.().catch((error: unknown) => {
      throw isDiskFull(error) ? this.#noSpace() : this.#takeOutOfService(error);
    });
    this.#trimTail = undefined;
  }

  async #writeAndSync(pieces: Buffer[]): Promise<void> {
    if (this.#trimTail) await this.#finishTrimming();
    try {
      await this.data.write(pieces, this.ledger.end);
    } catch (error) {
      if (!isDiskFull(error)) throw this.#takeOutOfService(error);
      await this.data.truncate(this.ledger.end).catch((failure: unknown) => this.#takeOutOfService(failure));
      throw this.#noSpace();
    }
    try {
      await this.data.sync();
    } catch (error) {
      // The kernel may have dropped the dirty pages, so a second sync could succeed and mean nothing.
      throw this.#takeOutOfService(error);
    }
  }

  #noSpace(): KelpError {
    return new KelpError('NoSpace', `the disk of volume ${this.place.id} is full`);
  }

  #takeOutOfService(cause: unknown): KelpError {
    this.environment.log.error({ err: cause }, 'a disk error took the volume out of service');
    const message = `volume ${this.place.id} is out of service after a disk error: ${messageOf(cause)}`;
    return (this.#failure ??= new KelpError('Unavailable', message));
  }
}

function isDiskFull(error: unknown): boolean {
  return hasCode(error, 'ENOSPC', 'EDQUOT');
}

function checkCookie(id: FileId, storedCookie: number): void {
  if (id.cookie === storedCookie) return;
  throw new KelpError('WrongCookie', `the cookie of ${formatFileId(id)} is not that of the stored needle`);
}
