import type { EntryLog } from './entry-log';
import { appendResendTicks, appendsInFlightMax, silenceTicksMax, snapshotResendTicks } from './limits';
import type { Append, AppendReply, InstallSnapshot } from './messages';

/** What a leader knows of one other member, and what to send it next. Always: match < next. */
export class Progress {
  /** The member has synced the leader's log up to here. */
  match = 0;
  /** The newest heartbeat round that it has answered. */
  round = 0;
  silentTicks = 0;

  /** `probe` sends one append at a time until the logs meet; `replicate` then fills the window. */
  #mode: 'probe' | 'replicate' | 'snapshot' = 'probe';
  #next: number;
  /** The last index of each unanswered message. */
  #inFlight: number[] = [];
  #waitedTicks = 0;

  /** The member is sent nothing until the entry at `admittedAt` is committed. */
  constructor(
    next: number,
    readonly admittedAt: number,
  ) {
    this.#next = next;
  }

  get isResponsive(): boolean {
    return this.silentTicks < silenceTicksMax;
  }

  tick(): void {
    this.silentTicks++;
    if (this.#inFlight.length > 0) this.#waitedTicks++;
  }

  /** The next message that is due, which then counts as sent. */
  takeMessage(log: EntryLog): Append | InstallSnapshot | undefined {
    const isReplicating = this.#mode === 'replicate';
    if (this.#inFlight.length >= (isReplicating ? appendsInFlightMax : 1)) return undefined;
    if (isReplicating && this.#next > log.lastIndex) return undefined;

    const index = this.#next - 1;
    const logTerm = log.termAt(index);
    if (logTerm === undefined) {
      const { snapshot } = log;
      this.#restart('snapshot', snapshot.index + 1);
      this.#inFlight.push(snapshot.index);
      return { kind: 'snapshot', index: snapshot.index, logTerm: snapshot.term, members: snapshot.members };
    }
    const entries = log.batchFrom(this.#next);
    this.#inFlight.push(index + entries.length);
    if (isReplicating) this.#next += entries.length;
    return { kind: 'append', index, logTerm, entries, commit: log.commit };
  }

  acknowledged(index: number): void {
    if (index <= this.match && this.#mode === 'replicate') return;
    this.match = Math.max(this.match, index);
    if (this.#mode === 'replicate') {
      this.#next = Math.max(this.#next, index + 1);
      this.#inFlight = this.#inFlight.filter((last) => last > index);
      this.#waitedTicks = 0;
    } else if (this.match >= this.#next - 1) {
      this.#restart('replicate', this.match + 1);
    }
  }

  rejected({ index, hint, logTerm }: AppendReply, log: EntryLog): void {
    const answersProbe = this.#mode === 'probe' && index === this.#next - 1;
    if (index <= this.match || !(answersProbe || this.#mode === 'replicate')) return;
    const lastInCommon = Math.min(index - 1, log.lastIndexUpTo(hint, logTerm));
    this.#restart('probe', Math.max(this.match, lastInCommon) + 1);
  }

  /** Only a member that shows signs of life is sent anything twice. */
  answeredHeartbeat(round: number): void {
    this.round = Math.max(this.round, round);
    if (this.#waitedTicks < (this.#mode === 'snapshot' ? snapshotResendTicks : appendResendTicks)) return;
    this.#restart('probe', this.#mode === 'replicate' ? this.match + 1 : this.#next);
  }

  #restart(mode: 'probe' | 'replicate' | 'snapshot', next: number): void {
    this.#mode = mode;
    this.#next = next;
    this.#inFlight = [];
    this.#waitedTicks = 0;
  }
}
