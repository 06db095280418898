import { listVolumes, Volume, type VolumeName, type VolumePlace } from '@kelp/needle';
import type { DiskReport } from '@kelp/rpc';
import { hasCode, KelpError, KeyedQueue, MiB, type Runtime } from '@kelp/service';

/** Puts stop short of a full disk, so that deletes, indexes and a filer on the same disk can go on. */
const freeBytesMin = 32 * MiB;
/** A disk where this many volumes have failed gets no new ones. */
const failedVolumesMax = 2;

export interface FolderConfig {
  readonly path: string;
  /** 0 leaves the limit to free space. */
  readonly volumesMax: number;
}

interface Folder extends FolderConfig {
  readonly volumes: Volume[];
  freeBytes: number;
}

/** The volumes of one server, over all its folders. */
export class VolumeSet {
  readonly #folders: Folder[];
  readonly #held = new Map<number, { volume: Volume; folder: Folder }>();
  readonly #unopened = new Set<number>();
  readonly #creations = new KeyedQueue();
  #sizeLimitBytes = Infinity;

  constructor(
    folders: readonly FolderConfig[],
    private readonly runtime: Runtime,
  ) {
    this.#folders = folders.map((folder) => ({ ...folder, volumes: [], freeBytes: 0 }));
  }

  async load(): Promise<void> {
    await this.measureFreeSpace();
    for (const folder of this.#folders) {
      for (const place of await listVolumes(this.runtime.disk, folder.path)) await this.#open(place, folder);
    }
  }

  get sizeLimitBytes(): number {
    return this.#sizeLimitBytes;
  }

  set sizeLimitBytes(bytes: number) {
    this.#sizeLimitBytes = bytes;
    for (const volume of this.all()) volume.sizeLimitBytes = bytes;
  }

  all(): Volume[] {
    return this.#folders.flatMap(({ volumes }) => volumes);
  }

  /** Whether the volume's files are here, even if they could not be opened. */
  has(volumeId: number): boolean {
    return this.#held.has(volumeId) || this.#unopened.has(volumeId);
  }

  /** A volume that is not here may be elsewhere, so this never says that it does not exist. */
  get(volumeId: number): Volume {
    return this.#find(volumeId).volume;
  }

  /** The volume, if a put into it would succeed. Its bytes count at once, since free space is measured only now and then. */
  getWritable(volumeId: number, bytesToPut = 0): Volume {
    const { volume, folder } = this.#find(volumeId);
    const obstacle = obstacleToWriting(volume, folder);
    if (obstacle) throw new KelpError(obstacle.code, `volume ${volumeId} ${obstacle.reason}`);
    folder.freeBytes = Math.max(0, folder.freeBytes - bytesToPut);
    return volume;
  }

  create(folderIndex: number, name: VolumeName): Promise<void> {
    return this.#creations.run('', async () => {
      if (this.#held.has(name.id)) return;
      if (this.#unopened.has(name.id)) {
        throw new KelpError('Unavailable', `volume ${name.id} could not be opened`);
      }
      const folder = this.#folders[folderIndex];
      if (!folder || this.#freeVolumes(folder) === 0) {
        throw new KelpError('NoSpace', 'that disk takes no more volumes');
      }

      const { disk, log } = this.runtime;
      this.#add(await Volume.create({ ...name, disk, folder: folder.path }, this.runtime), folder);
      log.info({ volume: name.id, collection: name.collection, folder: folder.path }, 'created a volume');
    });
  }

  async measureFreeSpace(): Promise<void> {
    for (const folder of this.#folders) {
      folder.freeBytes = await this.runtime.disk.freeBytes(folder.path).catch(() => 0);
    }
  }

  report(): DiskReport[] {
    return this.#folders.map((folder) => ({
      freeBytes: folder.freeBytes,
      freeVolumes: this.#freeVolumes(folder),
      volumes: folder.volumes.map((volume) => ({
        id: volume.place.id,
        collection: volume.place.collection,
        sizeBytes: volume.stats.sizeBytes,
        writable: !obstacleToWriting(volume, folder),
      })),
    }));
  }

  async close(): Promise<void> {
    await this.#creations.run('', () => Promise.all(this.all().map((volume) => volume.close())));
  }

  #find(volumeId: number): { volume: Volume; folder: Folder } {
    const held = this.#held.get(volumeId);
    if (!held) throw new KelpError('Unavailable', `volume ${volumeId} is not in service on this server`);
    return held;
  }

  async #open(place: VolumePlace, folder: Folder): Promise<void> {
    const twin = this.#held.get(place.id)?.folder.path;
    if (twin) {
      throw new KelpError(
        'AlreadyExists',
        `volume ${place.id} is in both ${twin} and ${folder.path}; remove one`,
      );
    }
    try {
      this.#add(await Volume.open(place, this.runtime), folder);
    } catch (error) {
      if (hasCode(error, 'UnsupportedFormat')) throw error;
      this.#unopened.add(place.id);
      // One broken volume must not keep the others from being served.
      this.runtime.log.error(
        { err: error, volume: place.id },
        'a volume could not be opened and stays out of service',
      );
    }
  }

  #add(volume: Volume, folder: Folder): void {
    volume.sizeLimitBytes = this.#sizeLimitBytes;
    folder.volumes.push(volume);
    this.#held.set(volume.place.id, { volume, folder });
  }

  #freeVolumes({ freeBytes, volumes, volumesMax }: Folder): number {
    const failedCount = volumes.filter((volume) => !volume.isInService).length;
    if (freeBytes < freeBytesMin || failedCount >= failedVolumesMax) return 0;
    if (volumesMax > 0) return Math.max(0, volumesMax - volumes.length);
    return Math.max(1, Math.floor(freeBytes / this.#sizeLimitBytes));
  }
}

function obstacleToWriting(
  volume: Volume,
  folder: Folder,
): { code: 'Unavailable' | 'ReadOnly' | 'NoSpace'; reason: string } | undefined {
  if (!volume.isInService) return { code: 'Unavailable', reason: 'is out of service after a disk error' };
  if (volume.isFull) return { code: 'ReadOnly', reason: 'is full' };
  if (folder.freeBytes < freeBytesMin) return { code: 'NoSpace', reason: 'is on a full disk' };
  return undefined;
}
