import { KelpError, KiB, messageOf } from '@kelp/service';
import type { Message } from '../core/messages';
import type { RaftCore } from '../core/raft-core';
import type { LogFile } from '../storage/log-file';
import type { Image } from '../storage/log-format';
import type { GroupOptions } from './options';

const compactAfterBytesDefault = 256 * KiB;

/** Moves the core's changes to the file, one write at a time, and compacts the log on the way. */
export class LogWriter {
  /** The state machine as of the core's snapshot. */
  state: string;
  groupId: string;
  /** Nothing may be done in the group's name before this is set. */
  savedGroupId: string;
  /** Set from a failed write until one succeeds. */
  failure: KelpError | undefined;
  #running: Promise<void> | undefined;
  #isClosed = false;

  /** `onDone` follows every attempt, with the messages that waited for it if it succeeded. */
  constructor(
    private readonly file: LogFile,
    private readonly core: RaftCore,
    image: Image,
    private readonly options: Pick<GroupOptions<unknown>, 'role' | 'machine' | 'compactAfterBytes'>,
    private readonly onDone: (released: Message[]) => void,
  ) {
    this.state = image.state;
    this.groupId = this.savedGroupId = image.groupId;
  }

  /** Starts a write, or joins the one under way. It never rejects. */
  write(): Promise<void> {
    if (this.#isClosed) return Promise.resolve();
    return (this.#running ??= this.#attempt().then((released) => {
      this.#running = undefined;
      this.onDone(released);
    }));
  }

  async drained(): Promise<void> {
    while (this.#running) await this.#running;
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.drained();
    await this.file.close();
  }

  async #attempt(): Promise<Message[]> {
    const { core, file, groupId } = this;
    try {
      this.#compactIfDue();
      if (!file.canAppend) core.durable.saveAfresh();
      const { change, messages } = core.takeWrite();
      if (change && 'snapshot' in change) {
        await file.replace({ nodeId: core.id, groupId, ...change, state: this.state });
        this.savedGroupId = groupId;
      } else if (change) {
        await file.append(change);
      }
      this.failure = undefined;
      core.diskRecovered();
      return messages;
    } catch (error) {
      const message = `the ${this.options.role} ${messageOf(error)}`;
      this.failure = new KelpError('Unavailable', message, { cause: error });
      return [];
    }
  }

  #compactIfDue(): void {
    const { log } = this.core;
    const { machine, compactAfterBytes = compactAfterBytesDefault } = this.options;
    if (log.applied === log.snapshot.index || !this.file.hasOutgrown(compactAfterBytes)) return;
    this.state = machine.snapshot();
    log.compact();
  }
}
