import { listVolumes, type VolumeName, type VolumePlace } from '@kelp/needle';
import type { Environment } from '@kelp/replication';
import { type DiskReport, required, type VolumeAssignment } from '@kelp/rpc';
import { type Disk, hasCode, KelpError, KeyedQueue, messageOf } from '@kelp/service';
import { Folder, type FolderConfig } from './folder';
import { HeldVolume } from './held-volume';
import { setAside } from './set-aside';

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
    this.#folders = folders.map((config) => new Folder(config));
  }

  async load(): Promise<void> {
    await this.measureFreeSpace();
    for (const folder of this.#folders) {
      for (const place of await listVolumes(this.disk, folder.config.path)) await this.#open(place, folder);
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
    return this.#folders.flatMap(({ volumes }) => [...volumes]);
  }

  /** Whether the volume belongs here, even if its files could not be opened or are lost. */
  has(volumeId: number): boolean {
    return this.#held.has(volumeId) || this.#unopened.has(volumeId) || this.#lost.has(volumeId);
  }

  /** A volume that is not here may be elsewhere, so this never says that it does not exist. */
  get(volumeId: number): HeldVolume {
    return this.#find(volumeId).held;
  }

  folderOf(volumeId: number): Folder {
    return this.#find(volumeId).folder;
  }

  /** The volume, if it has room for a put. */
  getWritable(volumeId: number, bytesToPut = 0): HeldVolume {
    const { held, folder } = this.#find(volumeId);
    folder.checkWritable(held);
    folder.takeRoom(bytesToPut);
    return held;
  }

  create(folderIndex: number, wanted: NewVolume): Promise<void> {
    const { id, collection } = wanted;
    return this.#creations.run('', async () => {
      if (this.#held.has(id)) return;
      if (this.#unopened.has(id)) throw new KelpError('Unavailable', `volume ${id} could not be opened`);
      const folder = this.#folders[folderIndex];
      if (!folder || folder.freeVolumes(this.#sizeLimitBytes) === 0) {
        throw new KelpError('NoSpace', 'that disk takes no more volumes');
      }

      const place = { id, collection, disk: this.disk, folder: folder.config.path };
      this.#add(await HeldVolume.create(place, wanted, this.environment), folder);
      this.environment.log.info({ volume: id, collection, folder: folder.config.path }, 'created a volume');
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
    for (const folder of this.#folders) await folder.measure(this.disk);
  }

  report(): DiskReport[] {
    return this.#folders.map((folder) => folder.report(this.#sizeLimitBytes));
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
        `volume ${place.id} is in both ${twin.folder.config.path} and ${folder.config.path}; remove one`,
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
      twin.folder.volumes.delete(surplus);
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
        .filter((one) => one.config.diskType === diskType && one.freeVolumes(this.#sizeLimitBytes) > 0)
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
    folder.volumes.add(held);
    this.#held.set(held.volume.place.id, { held, folder });
  }
}
