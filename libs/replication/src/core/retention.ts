import type { Limits } from '../limits';

export interface Lag {
  /** The position from which the replica needs the log. */
  readonly position: number;
  readonly bytes: number;
  /** How long it has been out of touch. A recovery that is under way has budgets of its own. */
  readonly ms: number;
}

/** The position from which the log must be kept for lagging replicas, or `end` if none may hold it back. */
export function heldFrom(
  lags: readonly Lag[],
  end: number,
  { holdMs, holdBytes }: Pick<Limits, 'holdMs' | 'holdBytes'>,
): number {
  const holders = lags.filter(({ bytes, ms }) => bytes <= holdBytes && ms <= holdMs);
  return Math.min(end, ...holders.map(({ position }) => position));
}
