// What the master and the members of one replicated log tell each other.
import type { Durability } from './durability';

/** The part that is recorded in Raft. Members are named by their server ids. */
export interface Roster {
  /** Rises with every change. */
  readonly revision: number;
  readonly epoch: number;
  /** Empty during an election. */
  readonly primary: string;
  readonly members: readonly string[];
  readonly inSync: readonly string[];
  readonly durability: Durability;
}

export interface Whereabouts {
  readonly serverId: string;
  /** Both are empty if the master does not know them. */
  readonly address: string;
  readonly incarnation: string;
  /** Whether its server has gone silent, or no longer has the copy in service. */
  readonly isLost: boolean;
}

export interface Assignment extends Roster {
  /** Whether each member has seen this revision, or has no lease left on an earlier one. */
  readonly isSettled: boolean;
  /** With fewer copies in sync, the log takes no change at all. */
  readonly copiesMin: number;
  readonly whereabouts: readonly Whereabouts[];
}

export interface MemberReport {
  /** Of the assignment that it follows. */
  readonly revision: number;
  /** The epoch for which it is a candidate or the primary. It is 0 after a restart, so each has one run of one process. */
  readonly standsFor: number;
  readonly lastEpoch: number;
  readonly synced: number;
  readonly committed: number;
  readonly needsRebuild: boolean;
  readonly takesPuts: boolean;
  /** From a primary that wants another in-sync set, and else empty. */
  readonly wantedInSync: string[];
}
