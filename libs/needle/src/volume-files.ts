import { join } from 'node:path';
import { type Disk, type DiskFile, KelpError, RecordFile, replaceFile } from '@kelp/service';

export interface VolumeName {
  readonly id: number;
  readonly collection: string;
}

export interface VolumePlace extends VolumeName {
  readonly disk: Disk;
  readonly folder: string;
  /** Set for the files of a rebuild, which lie beside the volume's own. */
  readonly isDraft?: boolean;
}

/** How far the files of a volume were synced at its last checkpoint. The data may be further on. */
export interface SyncMark {
  readonly dataBytes: number;
  readonly recordCount: number;
  /** CRC-32C of the first `recordCount` entries of each index file. */
  readonly idxChecksum: number;
  readonly kidxChecksum: number;
  /** In decimal, since JSON cannot hold 64 bits. */
  readonly lastAppendNs: string;
}

export const superblockBytes = 8;
export const singleCopy = '000';
const needleVersion = 3;
/** Covers `.kelp` and `.kidx`. */
const sidecarVersion = 1;

export const emptyMark: SyncMark = {
  dataBytes: superblockBytes,
  recordCount: 0,
  idxChecksum: 0,
  kidxChecksum: 0,
  lastAppendNs: '0',
};

export function volumePath({ folder, collection, id, isDraft }: VolumePlace, suffix: string): string {
  return join(folder, `${collection ? `${collection}_` : ''}${id}${isDraft ? '.rebuild' : ''}${suffix}`);
}

export function markFile(place: VolumePlace): RecordFile<SyncMark> {
  return new RecordFile(place.disk, volumePath(place, '.kelp'), sidecarVersion);
}

export async function listVolumes(disk: Disk, folder: string): Promise<VolumePlace[]> {
  return (await disk.list(folder)).flatMap((name) => {
    const [, collection = '', id] = /^(?:(.+)_)?([1-9]\d{0,9})\.dat$/.exec(name) ?? [];
    return id === undefined ? [] : [{ disk, folder, collection, id: Number(id) }];
  });
}

/** A volume exists once its `.dat` does, so that file appears last, and whole. */
export async function createVolumeFiles(place: VolumePlace, replication: string): Promise<void> {
  const info = { version: needleVersion, replication, bytesOffset: 4 };
  const superblock = Buffer.alloc(superblockBytes);
  superblock.writeUInt8(needleVersion);
  superblock.writeUInt8(Number(replication), 1);

  await Promise.all([
    replaceFile(place.disk, volumePath(place, '.vif'), `${JSON.stringify(info)}\n`),
    markFile(place).write(emptyMark),
  ]);
  await replaceFile(place.disk, volumePath(place, '.dat'), superblock);
}

/** Checks the superblock, and returns the volume's replication as `xyz`. */
export async function readSuperblock(place: VolumePlace, data: DiskFile): Promise<string> {
  const path = volumePath(place, '.dat');
  const superblock = Buffer.alloc(superblockBytes);
  if ((await data.read(superblock, 0)) < superblockBytes) {
    throw new KelpError('Corrupt', `${path} has no superblock`);
  }

  const version = superblock.readUInt8();
  if (version !== needleVersion) {
    throw new KelpError(
      'UnsupportedFormat',
      `${path} has needle version ${version}; Kelp reads version ${needleVersion}`,
    );
  }
  return String(superblock.readUInt8(1)).padStart(3, '0');
}
