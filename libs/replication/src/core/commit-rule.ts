import type { Assignment } from './assignment';
import { copiesPromised } from './durability';

type Members = readonly string[];

/**
 * Decides what a primary may call committed. The in-sync set in Raft may be any of several at a time: a
 * proposal can take effect unseen, and an evicted member can serve reads until its lease ends. So a
 * position is committed only if it is safe under every one of them.
 */
export class CommitRule {
  committed = 0;
  /** It stands, unchanged, until the revision moves on. */
  proposal: Members | undefined;
  #assignment: Assignment;
  /** The last settled set, and those since. */
  #recorded: Members[];

  /** What earlier epochs left is committed only together with the start of this one. */
  constructor(
    assignment: Assignment,
    private readonly epochStart: number,
  ) {
    this.#assignment = assignment;
    this.#recorded = [assignment.inSync];
  }

  get inSync(): Members {
    return this.#assignment.inSync;
  }

  get copiesMin(): number {
    return Math.min(this.#assignment.copiesMin, this.#assignment.members.length);
  }

  get copiesForPut(): number {
    const { durability, members } = this.#assignment;
    return Math.max(copiesPromised(durability, members.length), this.copiesMin);
  }

  adopt(assignment: Assignment): void {
    if (assignment.revision > this.#assignment.revision) {
      this.proposal = undefined;
      this.#recorded.push(assignment.inSync);
    }
    if (assignment.isSettled) this.#recorded = [assignment.inSync];
    this.#assignment = assignment;
  }

  /**
   * Moves `committed` on, and proposes `wanted` once its members have all that is committed.
   * `wanted` binds from the start, or a newcomer could chase a busy log for ever.
   */
  advance(syncedBy: (serverId: string) => number, wanted: Members): void {
    const safeUnderWanted = this.#safeUnder(wanted, syncedBy);
    let safe = Math.min(safeUnderWanted, syncedBy(this.#assignment.primary));
    for (const members of this.#recorded) safe = Math.min(safe, this.#safeUnder(members, syncedBy));
    if (this.proposal) safe = Math.min(safe, this.#safeUnder(this.proposal, syncedBy));
    if (safe >= this.epochStart) this.committed = Math.max(this.committed, safe);

    if (this.proposal || !this.#assignment.isSettled || isSame(wanted, this.inSync)) return;
    if (safeUnderWanted >= Math.max(this.committed, this.epochStart)) this.proposal = wanted;
  }

  /** A change that cannot move elsewhere goes on with the copies that are left. */
  #safeUnder(members: Members, syncedBy: (serverId: string) => number): number {
    const positions = members.map(syncedBy).sort((a, b) => b - a);
    return positions[Math.min(this.copiesForPut, members.length) - 1] ?? 0;
  }
}

function isSame(one: Members, other: Members): boolean {
  return one.length === other.length && one.every((member) => other.includes(member));
}
