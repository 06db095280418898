import { version } from '@kelp/service';
import type { VolumeSet } from '../volume-set';

/** The server's volumes, with the field names of SeaweedFS's /status. */
export function describeVolumes(volumes: VolumeSet): object {
  return {
    Version: version,
    Volumes: volumes.all().map(({ place, stats, isFull, isInService }) => ({
      Id: place.id,
      Collection: place.collection,
      Size: stats.sizeBytes,
      FileCount: stats.needleCount + stats.garbageCount,
      DeleteCount: stats.garbageCount,
      DeletedByteCount: stats.garbageBytes,
      ReadOnly: isFull || !isInService,
    })),
  };
}
