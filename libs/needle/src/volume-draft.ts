import { basename, join } from 'node:path';
import type { Batch } from '@kelp/replication';
import { hasCode, KelpError, MiB } from '@kelp/service';
import { DataLog } from './data-log';
import { appendBatches } from './shipping';
import type { VolumeEnvironment } from './volume';
import { createVolumeFiles, volumePath, type VolumePlace } from './volume-files';

/** Bounds the index entries in memory, and what a restart reads again. */
const checkpointBytes = 64 * MiB;

/** A volume's files as they are rebuilt, beside the old ones. It keeps no index in memory. */
export class VolumeDraft {
  #checkpointedAt: number;

  private constructor(
    private readonly log: DataLog,
    private readonly target: VolumePlace,
  ) {
    this.#checkpointedAt = log.synced;
  }

  static async open(
    target: VolumePlace,
    replication: string,
    environment: VolumeEnvironment,
  ): Promise<VolumeDraft> {
    const place = { ...target, isDraft: true };
    const log = await DataLog.open(place, environment).catch(async (error: unknown) => {
      if (!hasCode(error, 'ENOENT')) throw error;
      await createVolumeFiles(place, replication);
      return DataLog.open(place, environment);
    });
    if (!log.isDamaged) return new VolumeDraft(log, target);
    await log.close();
    throw new KelpError('Corrupt', `${volumePath(place, '.dat')} is damaged`);
  }

  static async discard(target: VolumePlace): Promise<void> {
    const { disk, folder } = target;
    const prefix = basename(volumePath({ ...target, isDraft: true }, '.'));
    const names = (await disk.list(folder)).filter((name) => name.startsWith(prefix));
    for (const name of names) await disk.remove(join(folder, name));
    if (names.length > 0) await disk.syncFolder(folder);
  }

  get written(): number {
    return this.log.written;
  }

  async append(batches: readonly Batch[]): Promise<void> {
    await appendBatches(this.log, batches);
    if (this.log.synced - this.#checkpointedAt < checkpointBytes) return;
    this.#checkpointedAt = this.log.synced;
    await this.log.checkpoint();
  }

  /** Closes the draft, and throws unless it ends at `position`. */
  async finish(position: number): Promise<void> {
    await this.log.close();
    if (this.log.synced === position) return;
    throw new KelpError(
      'Corrupt',
      `the rebuilt volume ${this.target.id} ends at ${this.log.synced}, not ${position}`,
    );
  }

  /** While there is no mark, a start trusts the data file alone, so a crash here mixes nothing up. */
  async replaceTarget(): Promise<void> {
    const { disk, folder } = this.target;
    const move = (suffix: string): Promise<void> =>
      disk.rename(volumePath(this.log.place, suffix), volumePath(this.target, suffix));
    await disk.remove(volumePath(this.target, '.kelp'));
    await disk.syncFolder(folder);
    for (const suffix of ['.dat', '.idx', '.kidx']) await move(suffix);
    await disk.syncFolder(folder);
    await move('.kelp');
    await disk.syncFolder(folder);
    await VolumeDraft.discard(this.target);
  }

  close(): Promise<void> {
    return this.log.close();
  }
}
