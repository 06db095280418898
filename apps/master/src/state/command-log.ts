import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import {
  Batcher,
  type Disk,
  type DiskFile,
  KelpError,
  KiB,
  messageOf,
  type Pending,
  readFileIfPresent,
  replaceFile,
} from '@kelp/service';
import { ClusterState, type Command, firstSnapshot } from './cluster-state';
import { decodeLog, encodeLine, logHeader } from './log-format';

/** The log is replaced by a snapshot once it has grown by this much and to twice its size. */
const growthBytesMin = 256 * KiB;

/** The state and the only way to change it. Consensus can stand in for the single log below. */
export interface Replicated {
  readonly state: ClusterState;
  /** Resolves with the command's result once it is durable and applied. */
  propose(command: Command): Promise<number>;
}

export class CommandLog implements Replicated {
  readonly state = new ClusterState();
  readonly #appender = new Batcher<Command, number>((batch) => this.#append(batch));
  /** Unset while the file's end cannot be trusted. The next append then starts a new file. */
  #file: DiskFile | undefined;
  #bytes = 0;
  #rewriteAtBytes = growthBytesMin;

  private constructor(
    private readonly disk: Disk,
    private readonly path: string,
  ) {}

  static async open(disk: Disk, folder: string): Promise<CommandLog> {
    const log = new CommandLog(disk, join(folder, 'state.log'));
    const stored = await readFileIfPresent(disk, log.path);
    if (!stored) {
      log.state.apply({ type: 'restore', snapshot: firstSnapshot(randomUUID()) });
      await log.#rewrite();
      return log;
    }

    const { commands, torn } = decodeLog(log.path, stored.toString());
    for (const command of commands) log.state.apply(command);
    if (!torn) {
      log.#file = await disk.open(log.path);
      log.#bytes = stored.length;
      // After `kill -9`, the last line may be only in the page cache.
      await log.#file.sync();
    }
    return log;
  }

  propose(command: Command): Promise<number> {
    return this.#appender.submit(command);
  }

  async close(): Promise<void> {
    await this.#appender.drained();
    await this.#file?.close();
  }

  async #append(batch: Pending<Command, number>[]): Promise<void> {
    const line = Buffer.from(encodeLine(batch.map(({ item }) => item)));
    try {
      const file = this.#file && this.#bytes < this.#rewriteAtBytes ? this.#file : await this.#rewrite();
      await file.write([line], this.#bytes);
      await file.sync();
    } catch (error) {
      await this.#abandonFile();
      throw new KelpError('Unavailable', `the master cannot write ${this.path}: ${messageOf(error)}`);
    }
    this.#bytes += line.length;
    for (const { item, resolve } of batch) resolve(this.state.apply(item));
  }

  async #rewrite(): Promise<DiskFile> {
    await this.#abandonFile();
    const content = Buffer.from(
      logHeader + encodeLine([{ type: 'restore', snapshot: this.state.snapshot() }]),
    );
    await replaceFile(this.disk, this.path, content);
    this.#bytes = content.length;
    this.#rewriteAtBytes = 2 * content.length + growthBytesMin;
    return (this.#file = await this.disk.open(this.path));
  }

  async #abandonFile(): Promise<void> {
    const file = this.#file;
    this.#file = undefined;
    await file?.close().catch(() => undefined);
  }
}
