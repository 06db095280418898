import { volumePath, type VolumePlace } from '@kelp/needle';
import { hasCode } from '@kelp/service';

/** Takes a copy out of use without deleting its data. Returns where that now lies. */
export async function setAside(place: VolumePlace, nowMs: number): Promise<string> {
  const { disk, folder } = place;
  const keptIn = volumePath(place, `.aside-${nowMs}`);
  await disk.rename(volumePath(place, '.dat'), keptIn).catch((error: unknown) => {
    if (!hasCode(error, 'ENOENT')) throw error;
  });
  await disk.syncFolder(folder);
  for (const suffix of ['.idx', '.kidx', '.kelp', '.vif', '.epochs']) {
    await disk.remove(volumePath(place, suffix));
  }
  return keptIn;
}
