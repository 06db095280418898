// The master's part in the protocol.
import type { MemberReport, Roster } from './assignment';
import { candidatesNeeded } from './durability';

export type RosterChange =
  | { readonly type: 'callElection' }
  | { readonly type: 'appoint'; readonly primary: string }
  | { readonly type: 'setInSync'; readonly inSync: readonly string[] };

export interface Observations {
  reportOf(serverId: string): MemberReport | undefined;
  /** A member can be neither reporting nor lost, while a new leader waits to hear from it. */
  isLost(serverId: string): boolean;
  /** The most that any member has ever told this leader is committed. */
  readonly committed: number;
  /** Whether the roster is so old that members who have not answered it are no longer waited for. */
  readonly isOverdue: boolean;
}

export function planRosterChange(roster: Roster, seen: Observations): RosterChange | undefined {
  if (roster.primary === '') return elect(roster, seen);

  const report = seen.reportOf(roster.primary);
  if (seen.isLost(roster.primary) || (report && report.standsFor !== roster.epoch)) {
    return roster.inSync.some((member) => seen.reportOf(member)) ? { type: 'callElection' } : undefined;
  }
  // Only the primary knows which members have all that is committed.
  const inSync = report?.revision === roster.revision ? report.wantedInSync : [];
  return inSync.length > 0 ? { type: 'setInSync', inSync } : undefined;
}

/** A candidate has stopped following the old epoch, so its log is as it says. The furthest one wins. */
function elect(roster: Roster, seen: Observations): RosterChange | undefined {
  const { epoch, members, inSync, durability } = roster;
  const candidates: (MemberReport & { serverId: string })[] = [];
  for (const serverId of members.filter((member) => inSync.includes(member))) {
    const report = seen.reportOf(serverId);
    if (report?.standsFor === epoch) candidates.push({ ...report, serverId });
    else if (!seen.isOverdue && !seen.isLost(serverId) && !report?.needsRebuild) return undefined;
  }
  if (candidates.length < candidatesNeeded(durability, members.length, inSync.length)) return undefined;

  const [furthest] = candidates.sort((a, b) => b.lastEpoch - a.lastEpoch || b.synced - a.synced);
  // A copy that was restored from a backup looks sound to its own server.
  if (!furthest || (furthest.synced < seen.committed && durability !== 'best_effort')) return undefined;
  return { type: 'appoint', primary: furthest.serverId };
}

export function applyRosterChange<Changed extends Roster>(roster: Changed, change: RosterChange): Changed {
  const next = { ...roster, revision: roster.revision + 1 };
  switch (change.type) {
    case 'callElection':
      return { ...next, epoch: roster.epoch + 1, primary: '' };
    case 'appoint':
      return { ...next, primary: change.primary };
    case 'setInSync':
      return { ...next, inSync: change.inSync };
  }
}
