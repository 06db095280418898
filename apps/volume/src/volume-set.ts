import { listVolumes, type VolumeName, type VolumePlace } from '@kelp/needle';
import type { Environment } from '@kelp/replication';
import { type DiskReport, required, type VolumeAssignment } from '@kelp/rpc';
import { type Disk, hasCode, KelpError, KeyedQueue, messageOf, MiB } from '@kelp/service';
import { HeldVolume } from './held-volume';
import { setAside } from './set-aside';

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

interface Folder extends FolderConfig {
  readonly volumes: HeldVolume[];
  freeBytes: number;
}

type NewVolume = VolumeName & { readonly replication: string; readonly isReplacement: boolean };

/** The volumes of one server, over all its folders. */
export class VolumeSet {
  readonly #folders: Folder[];
  readonly #held = new Map<number, { held: HeldVolume; folder: Folder }>();
  /** Those whose files are damaged have their place, so that a replica can be set aside and rebuilt. */
  readonly #unopened = new Map<number, VolumePlace | undefined>();
  readonly #creations = new KeyedQueue();
  /** Copies that should be here and are not, by how their replacement stands. */
  readonly #lost = new Map<number, 'not begun' | 'under way' | 'failed'>();
  #sizeLimitBytes = Infinity;

  constructor(
    folders: readonly FolderConfig[],
    private readonly disk: Disk,
    private readonly environment: Environment,
  ) {
    this.#folders = folders.map((folder) => ({ ...folder, volumes: [], freeBytes: 0 }));
  }

  async load(): Promise<void> {
    await this.measureFreeSpace();
    for (const folder of this.#folders) {
      for (const place of await listVolumes(this.disk, folder.path)) await this.#open(place, folder);
    }
  }

  get serverId(): string {
    return this.environment.serverId;
  }

  get sizeLimitBytes(): number {
    return this.#sizeLimitBytes;
  }

  set sizeLimitBytes(bytes: number) {
    this.#sizeLimitBytes = bytes;
    for (const { volume } of this.all()) volume.sizeLimitBytes = bytes;
  }

  all(): HeldVolume[] {
    return this.#folders.flatMap(({ volumes }) => volumes);
  }

  /** Whether the volume belongs here, even if its files could not be opened or are lost. */
  has(volumeId: number): boolean {
    return this.#held.has(volumeId) || this.#unopened.has(volumeId) || this.#lost.has(volumeId);
  }

  /** A volume that is not here may be elsewhere, so this never says that it does not exist. */
  get(volumeId: number): HeldVolume {
    return this.#find(volumeId).held;
  }

  /** The volume, if it has room for a put. Its bytes count at once, since free space is measured only now and then. */
  getWritable(volumeId: number, bytesToPut = 0): HeldVolume {
    const { held, folder } = this.#find(volumeId);
    const obstacle = obstacleToWriting(held, folder);
    if (obstacle) throw new KelpError(obstacle.code, `volume ${volumeId} ${obstacle.reason}`);
    folder.freeBytes = Math.max(0, folder.freeBytes - bytesToPut);
    return held;
  }

  /** Counts the bytes that a replica is sent. They may go into the reserve, since they may be deletes. */
  takeRoom(volumeId: number, bytes: number): void {
    const { folder } = this.#find(volumeId);
    folder.freeBytes = Math.max(0, folder.freeBytes - bytes);
  }

  checkRoomToRebuild(volumeId: number, bytes: number): void {
    const { freeBytes, path } = this.#find(volumeId).folder;
    if (freeBytes - bytes >= freeBytesMin) return;
    throw new KelpError(
      'NoSpace',
      `${path} has no room for ${bytes} more bytes to rebuild volume ${volumeId}`,
    );
  }

  create(folderIndex: number, wanted: NewVolume): Promise<void> {
    const { id, collection } = wanted;
    return this.#creations.run('', async () => {
      if (this.#held.has(id)) return;
      if (this.#unopened.has(id)) throw new KelpError('Unavailable', `volume ${id} could not be opened`);
      const folder = this.#folders[folderIndex];
      if (!folder || this.#freeVolumes(folder) === 0) {
        throw new KelpError('NoSpace', 'that disk takes no more volumes');
      }

      const place = { id, collection, disk: this.disk, folder: folder.path };
      this.#add(await HeldVolume.create(place, wanted, this.environment), folder);
      this.environment.log.info({ volume: id, collection, folder: folder.path }, 'created a volume');
    });
  }

  assign(assignment: VolumeAssignment, askedAtMs: number): void {
    const { volumeId, inSync } = assignment;
    const held = this.#held.get(volumeId)?.held;
    held?.assign(assignment, askedAtMs);
    if (held || (this.#unopened.has(volumeId) && !this.#unopened.get(volumeId))) return;
    if (!this.#lost.has(volumeId)) this.#lost.set(volumeId, 'not begun');
    // While this server counts as in sync, no other may have the data, and its disk may only be unmounted.
    if (!inSync.includes(this.serverId)) void this.#replace(assignment);
  }

  async measureFreeSpace(): Promise<void> {
    for (const folder of this.#folders) {
      folder.freeBytes = await this.disk.freeBytes(folder.path).catch(() => 0);
    }
  }

  report(): DiskReport[] {
    return this.#folders.map((folder) => ({
      diskType: folder.diskType,
      freeBytes: folder.freeBytes,
      freeVolumes: this.#freeVolumes(folder),
      volumes: folder.volumes.map((held) => ({
        id: held.volume.place.id,
        collection: held.volume.place.collection,
        sizeBytes: held.volume.log.synced,
        hasRoom: !obstacleToWriting(held, folder),
        isInService: held.isInService,
        member: held.member?.report() ?? null,
      })),
    }));
  }

  async close(): Promise<void> {
    await this.#creations.run('', () => Promise.all(this.all().map((held) => held.close())));
  }

  #find(volumeId: number): { held: HeldVolume; folder: Folder } {
    const found = this.#held.get(volumeId);
    if (!found) throw new KelpError('Unavailable', `volume ${volumeId} is not in service on this server`);
    return found;
  }

  async #open(place: VolumePlace, folder: Folder): Promise<void> {
    const twin = this.#held.get(place.id);
    if (twin && !twin.held.member) {
      throw new KelpError(
        'AlreadyExists',
        `volume ${place.id} is in both ${twin.folder.path} and ${folder.path}; remove one`,
      );
    }
    const held = await this.#tryToOpen(place);
    if (!held) return;
    this.#unopened.delete(place.id);
    if (!twin) {
      this.#add(held, folder);
      return;
    }

    // A replica on a disk that was away for one start has been rebuilt on another.
    const surplus = held.isAheadOf(twin.held) ? twin.held : held;
    if (surplus === twin.held) {
      twin.folder.volumes.splice(twin.folder.volumes.indexOf(surplus), 1);
      this.#add(held, folder);
    }
    await surplus.close();
    await this.#setAside(surplus.volume.place, 'this server has a later copy');
  }

  async #setAside(place: VolumePlace, reason: string): Promise<void> {
    const { clock, log } = this.environment;
    log.warn({ volume: place.id, reason, keptIn: await setAside(place, clock.now()) }, 'set a copy aside');
  }

  async #tryToOpen(place: VolumePlace): Promise<HeldVolume | undefined> {
    try {
      return await HeldVolume.open(place, this.environment);
    } catch (error) {
      if (hasCode(error, 'UnsupportedFormat')) throw error;
      this.#unopened.set(place.id, hasCode(error, 'Corrupt') ? place : undefined);
      // One broken volume must not keep the others from being served.
      this.environment.log.error(
        { err: error, volume: place.id },
        'a volume could not be opened and stays out of service',
      );
      return undefined;
    }
  }

  /** Makes an empty copy on the emptiest disk of the right type, for the primary to rebuild. */
  async #replace({ volumeId: id, kind }: VolumeAssignment): Promise<void> {
    const earlier = this.#lost.get(id);
    if (earlier === 'under way') return;
    this.#lost.set(id, 'under way');
    try {
      const { collection, replication, diskType } = required(kind, 'kind');
      const damaged = this.#unopened.get(id);
      if (damaged) await this.#setAside(damaged, 'it cannot be opened');
      this.#unopened.delete(id);
      const [folder] = this.#folders
        .filter((one) => one.diskType === diskType && this.#freeVolumes(one) > 0)
        .sort((a, b) => b.freeBytes - a.freeBytes);
      if (!folder) throw new KelpError('NoSpace', `no disk of type ${diskType} has room`);
      await this.create(this.#folders.indexOf(folder), { id, collection, replication, isReplacement: true });
      this.#lost.delete(id);
      this.environment.reportSoon();
    } catch (error) {
      if (earlier !== 'failed') {
        this.environment.log.warn({ volume: id, reason: messageOf(error) }, 'cannot replace a lost copy yet');
      }
      this.#lost.set(id, 'failed');
    }
  }

  #add(held: HeldVolume, folder: Folder): void {
    held.volume.sizeLimitBytes = this.#sizeLimitBytes;
    folder.volumes.push(held);
    this.#held.set(held.volume.place.id, { held, folder });
  }

  #freeVolumes({ freeBytes, volumes, volumesMax }: Folder): number {
    const failedCount = volumes.filter((held) => !held.isInService).length;
    if (freeBytes < freeBytesMin || failedCount >= failedVolumesMax) return 0;
    if (volumesMax > 0) return Math.max(0, volumesMax - volumes.length);
    return Math.max(1, Math.floor(freeBytes / this.#sizeLimitBytes));
  }
}

function obstacleToWriting(
  { isInService, volume }: HeldVolume,
  folder: Folder,
): { code: 'Unavailable' | 'ReadOnly' | 'NoSpace'; reason: string } | undefined {
  if (!isInService) return { code: 'Unavailable', reason: 'is out of service after a disk error' };
  if (volume.isFull) return { code: 'ReadOnly', reason: 'is full' };
  if (folder.freeBytes < freeBytesMin) return { code: 'NoSpace', reason: 'is on a full disk' };
  return undefined;
}
