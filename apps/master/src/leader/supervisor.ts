import { isDeepStrictEqual } from 'node:util';
import { type MemberReport, planRosterChange, type RosterChange } from '@kelp/replication';
import type { MemberWhereabouts, VolumeAssignment, VolumeKind } from '@kelp/rpc';
import type { Clock } from '@kelp/service';
import type { CatalogVolume } from '../cluster-state';
import type { Servers } from './servers';

/** How long an election waits for a member that is alive but does not stand. */
const electionPatienceMs = 1500;

export function kindOf({ collection, replication, diskType, durability }: CatalogVolume): VolumeKind {
  return { collection, replication, diskType, durability };
}

interface Watched {
  readonly assignment: VolumeAssignment;
  /** When this leader first saw the revision. No lease from after that is on an earlier one. */
  readonly sinceMs: number;
  /** Counts this leader's changes to any assignment. */
  readonly serial: number;
}

/** Tells the members of replicated volumes their parts, and notices when those must change. */
export class Supervisor {
  readonly #watched = new Map<number, Watched>();
  #serial = 0;
  readonly #committed = new Map<number, number>();

  constructor(
    private readonly servers: Servers,
    private readonly copiesMin: number,
    private readonly clock: Clock,
  ) {}

  get serial(): number {
    return this.#serial;
  }

  changedAfter(serial: number, volumeId: number): VolumeAssignment | undefined {
    const watched = this.#watched.get(volumeId);
    return watched && watched.serial > serial ? watched.assignment : undefined;
  }

  /** As of the last review. */
  assignmentOf(volumeId: number): VolumeAssignment | undefined {
    return this.#watched.get(volumeId)?.assignment;
  }

  /** Brings the volume's assignment up to date, and returns the change to propose, if any. */
  review(volume: CatalogVolume): RosterChange | undefined {
    const { id, revision, epoch, primary, members, inSync } = volume;
    const earlier = this.#watched.get(id);
    const same = earlier?.assignment.revision === revision ? earlier : undefined;
    const sinceMs = same?.sinceMs ?? this.clock.monotonic();
    const reportOf = (serverId: string): MemberReport | undefined => this.#reportOf(serverId, id);
    const hasLetGo = (serverId: string): boolean =>
      (reportOf(serverId)?.revision ?? 0) >= revision || this.servers.hasOutlived(serverId, sinceMs);

    const assignment: VolumeAssignment = {
      volumeId: id,
      kind: kindOf(volume),
      revision,
      epoch,
      primary,
      members: [...members],
      inSync: [...inSync],
      isSettled: same?.assignment.isSettled === true || members.every(hasLetGo),
      copiesMin: this.copiesMin,
      whereabouts: members.map((serverId) => this.#whereabouts(serverId, id)),
    };
    if (!isDeepStrictEqual(assignment, earlier?.assignment)) {
      this.#watched.set(id, { assignment, sinceMs, serial: ++this.#serial });
      this.servers.nudge(members);
    }

    const committed = Math.max(
      this.#committed.get(id) ?? 0,
      ...members.map((member) => reportOf(member)?.committed ?? 0),
    );
    this.#committed.set(id, committed);
    const isOverdue = this.clock.monotonic() - sinceMs > electionPatienceMs;
    return planRosterChange(volume, {
      reportOf,
      isLost: (serverId) => this.#isLost(serverId, id),
      committed,
      isOverdue,
    });
  }

  #reportOf(serverId: string, volumeId: number): MemberReport | undefined {
    const facts = this.servers.topology.volumeOn(serverId, volumeId);
    return (facts?.isInService ? facts.member : null) ?? undefined;
  }

  #isLost(serverId: string, volumeId: number): boolean {
    return !this.#reportOf(serverId, volumeId) && !this.servers.isAwaited(serverId);
  }

  #whereabouts(serverId: string, volumeId: number): MemberWhereabouts {
    const server = this.#reportOf(serverId, volumeId) && this.servers.topology.server(serverId);
    const { address = '', publicUrl = '', incarnation = '' } = server ?? {};
    return { serverId, address, publicUrl, incarnation, isLost: this.#isLost(serverId, volumeId) };
  }
}
