import { EntryLog } from './entry-log';
import { heldMessagesMax } from './limits';
import type { Message } from './messages';
import type { Change, Saved, Snapshot } from './model';

export interface Write {
  /** With a snapshot, it replaces all that is stored. Unset if earlier writes already cover the messages. */
  readonly change: Change | Saved | undefined;
  /** To be delivered once the change is synced, and never if it fails. Some are to the node itself. */
  readonly messages: Message[];
}

/** What must survive a crash, how much of it the disk has yet to get, and the messages that wait for that. */
export class DurableState {
  readonly log: EntryLog;
  #term: number;
  #vote: string;
  #isBallotUnsaved = false;
  /** The snapshot that the stored entries follow. Unset if nothing stored can be built on. */
  #savedSnapshot: Snapshot | undefined;
  #held: Message[] = [];

  constructor(saved: Saved) {
    this.log = new EntryLog(saved);
    this.#term = saved.term;
    this.#vote = saved.vote;
    this.#savedSnapshot = saved.snapshot;
  }

  get term(): number {
    return this.#term;
  }

  get vote(): string {
    return this.#vote;
  }

  get hasWrite(): boolean {
    return this.#hasChange || this.#held.length > 0;
  }

  get #hasChange(): boolean {
    return this.#isBallotUnsaved || this.log.hasUnsaved || this.#savedSnapshot !== this.log.snapshot;
  }

  setBallot(term: number, vote: string): void {
    this.#isBallotUnsaved ||= term !== this.#term || vote !== this.#vote;
    this.#term = term;
    this.#vote = vote;
  }

  hold(message: Message): void {
    if (this.#held.length < heldMessagesMax) this.#held.push(message);
  }

  /** Makes the next write a whole one. */
  saveAfresh(): void {
    this.#savedSnapshot = undefined;
  }

  takeWrite(): Write {
    const messages = this.#held;
    this.#held = [];
    if (!this.#hasChange) return { change: undefined, messages };

    const { snapshot } = this.log;
    const change = { term: this.#term, vote: this.#vote, entries: this.log.takeUnsaved() };
    const isWhole = this.#savedSnapshot !== snapshot;
    this.#isBallotUnsaved = false;
    this.#savedSnapshot = snapshot;
    return { change: isWhole ? { ...change, snapshot, entries: [...this.log.entries] } : change, messages };
  }
}
