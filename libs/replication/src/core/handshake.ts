import { catchUpFailuresMax } from '../limits';
import type { CopyState } from '../messages';
import { commonEnd, type LogOutline } from './history';

export type Recovery =
  | { readonly outcome: 'level' | 'catch up' | 'drop tail'; readonly keep: number }
  | { readonly outcome: 'rebuild'; readonly reason: string; readonly resumableBase: number | undefined };

export interface PrimaryView extends LogOutline {
  /** The log before this position is gone. */
  readonly start: number;
  /** What the replica has reported as synced in this epoch. */
  readonly reported: number;
  readonly failedCatchUps: number;
}

/** Decides what a returning replica needs. */
export function planRecovery(primary: PrimaryView, replica: CopyState): Recovery {
  const keep = commonEnd(primary, { history: replica.history, end: replica.synced });
  const rebuild = (reason: string): Recovery => ({
    outcome: 'rebuild',
    reason,
    resumableBase: resumableBase(primary, replica),
  });

  if (replica.needsRebuild) return rebuild('its copy is missing or damaged');
  if (keep === undefined) return rebuild('its copy shares no epoch with this one');
  if (keep < primary.reported) return rebuild('it has lost bytes that it had synced');
  if (keep < primary.start) return rebuild('the log that it lacks is gone');
  if (keep < primary.end && primary.failedCatchUps >= catchUpFailuresMax) {
    return rebuild(`it has failed to catch up ${catchUpFailuresMax} times`);
  }
  if (keep < replica.synced) return { outcome: 'drop tail', keep };
  return { outcome: keep < primary.end ? 'catch up' : 'level', keep };
}

/** A base is worth finishing if it is a past state of this log, and the log since then is still there. */
function resumableBase(primary: PrimaryView, { baseHistory, basePosition }: CopyState): number | undefined {
  const isOurs = commonEnd(primary, { history: baseHistory, end: basePosition }) === basePosition;
  return isOurs && basePosition >= primary.start ? basePosition : undefined;
}
