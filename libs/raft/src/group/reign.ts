import { KelpError } from '@kelp/service';
import { WaitingRoom } from './waiting-room';

/** A leader that gets nothing done for this long makes way. */
const waitTicksMax = 100;

/** The time for which this node is in charge, and the callers who count on that. */
export class Reign<Result> {
  /** By the index of their entries. */
  readonly proposals = new WaitingRoom<Result>('changes');
  readonly reads = new WaitingRoom<undefined>('reads');
  readonly #end = new AbortController();

  constructor(readonly term: number) {}

  get signal(): AbortSignal {
    return this.#end.signal;
  }

  get isStuck(): boolean {
    return Math.max(this.proposals.longestWaitTicks, this.reads.longestWaitTicks) >= waitTicksMax;
  }

  tick(): void {
    this.proposals.tick();
    this.reads.tick();
  }

  turnAway(reason: string): void {
    this.proposals.rejectAll(new KelpError('Unavailable', `${reason}; the change may yet take effect`));
    this.reads.rejectAll(new KelpError('Unavailable', reason));
  }

  end(reason: string): void {
    this.turnAway(reason);
    this.#end.abort(new KelpError('Unavailable', reason));
  }
}
