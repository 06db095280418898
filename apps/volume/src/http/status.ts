import type { Member } from '@kelp/replication';
import { version } from '@kelp/service';
import type { VolumeSet } from '../volume-set';

function describeMember(member: Member): object {
  const { assignment, isPrimary, committed, heldFrom, replicas } = member.status;
  return {
    Role: isPrimary ? 'primary' : 'replica',
    Epoch: assignment?.epoch,
    Durability: assignment?.durability,
    InSync: assignment?.inSync,
    Degraded: assignment && assignment.inSync.length < assignment.members.length,
    NeedsRebuild: member.report().needsRebuild,
    Committed: committed,
    HeldFrom: heldFrom,
    Replicas: replicas.map(({ serverId, state, synced, news }) => ({
      Id: serverId,
      State: state,
      Synced: synced,
      News: news,
    })),
  };
}

/** The server's volumes, with the field names of SeaweedFS's /status. */
export function describeVolumes(volumes: VolumeSet): object {
  return {
    Version: version,
    Id: volumes.serverId,
    Volumes: volumes.all().map(({ volume: { place, stats, isFull, log }, isInService, member }) => ({
      Id: place.id,
      Collection: place.collection,
      Size: stats.sizeBytes,
      FileCount: stats.needleCount + stats.garbageCount,
      DeleteCount: stats.garbageCount,
      DeletedByteCount: stats.garbageBytes,
      ReadOnly: isFull || !isInService,
      Replication: log.replication,
      ...(member && describeMember(member)),
    })),
  };
}
