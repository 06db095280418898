import type { DiskReport } from '@kelp/rpc';
import { type Disk, KelpError, MiB } from '@kelp/service';
import type { HeldVolume } from './held-volume';

/** Puts stop short of a full disk, so that deletes, indexes and a filer on the same disk can go on. */
const freeBytesMin = 32 * MiB;
/** A disk where this many volumes have failed gets no new ones. */
const failedVolumesMax = 2;

export interface FolderConfig {
  readonly path: string;
  readonly diskType: string;
  /** 0 leaves the limit to free space. */
  readonly volumesMax: number;
}

/** One disk: its volumes, and the room that it has for more. */
export class Folder {
  readonly volumes = new Set<HeldVolume>();
  freeBytes = 0;

  constructor(readonly config: FolderConfig) {}

  async measure(disk: Disk): Promise<void> {
    this.freeBytes = await disk.freeBytes(this.config.path).catch(() => 0);
  }

  /** Bytes count at once, since free space is measured only now and then. */
  takeRoom(bytes: number): void {
    this.freeBytes = Math.max(0, this.freeBytes - bytes);
  }

  hasRoomFor(bytes: number): boolean {
    return this.freeBytes - bytes >= freeBytesMin;
  }

  freeVolumes(sizeLimitBytes: number): number {
    const { volumesMax } = this.config;
    const failedCount = [...this.volumes].filter((held) => !held.isInService).length;
    if (!this.hasRoomFor(0) || failedCount >= failedVolumesMax) return 0;
    if (volumesMax > 0) return Math.max(0, volumesMax - this.volumes.size);
    return Math.max(1, Math.floor(this.freeBytes / sizeLimitBytes));
  }

  checkWritable(held: HeldVolume): void {
    const obstacle = this.#obstacleToWriting(held);
    if (obstacle) throw new KelpError(obstacle.code, `volume ${held.volume.place.id} ${obstacle.reason}`);
  }

  report(sizeLimitBytes: number): DiskReport {
    return {
      diskType: this.config.diskType,
      freeBytes: this.freeBytes,
      freeVolumes: this.freeVolumes(sizeLimitBytes),
      volumes: [...this.volumes].map((held) => ({
        id: held.volume.place.id,
        collection: held.volume.place.collection,
        sizeBytes: held.volume.log.synced,
        hasRoom: !this.#obstacleToWriting(held),
        isInService: held.isInService,
        member: held.member?.report() ?? null,
      })),
    };
  }

  #obstacleToWriting({
    isInService,
    volume,
  }: HeldVolume): { code: 'Unavailable' | 'ReadOnly' | 'NoSpace'; reason: string } | undefined {
    if (!isInService) return { code: 'Unavailable', reason: 'is out of service after a disk error' };
    if (volume.isFull) return { code: 'ReadOnly', reason: 'is full' };
    if (!this.hasRoomFor(0)) return { code: 'NoSpace', reason: 'is on a full disk' };
    return undefined;
  }
}
