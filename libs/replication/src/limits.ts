import { GiB, MiB } from '@kelp/service';

/** How long a server may act on an assignment, from when it asked for it. */
export const leaseMs = 2000;
/** How long the master waits for a lease to end. The margin covers clocks that run at different rates. */
export const leaseWaitMs = 1.1 * leaseMs;
/** How long a write, or a read of what was just written, waits to be committed. */
export const commitWaitMsMax = 10_000;
export const batchesInFlightMax = 4;
export const catchUpFailuresMax = 3;

export interface Limits {
  readonly batchBytes: number;
  /** A batch that is not answered within this ends the attempt, and an append that takes longer the epoch. */
  readonly stallMs: number;
  /** The budgets of one catch-up. */
  readonly catchUpMs: number;
  readonly catchUpBytes: number;
  /** The budgets within which a lagging replica holds back the log. */
  readonly holdMs: number;
  readonly holdBytes: number;
}

export const defaultLimits: Limits = {
  batchBytes: 2 * MiB,
  stallMs: 10_000,
  catchUpMs: 300_000,
  catchUpBytes: 4 * GiB,
  holdMs: 300_000,
  holdBytes: 64 * MiB,
};
