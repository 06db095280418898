import { dirname } from 'node:path';
import { hasCode } from '../errors';

/** The file system, narrow enough to be simulated. Nothing survives a power cut until it is synced. */
export interface Disk {
  /** With `create`, a missing file is made, readable by its owner alone. */
  open(path: string, options?: { create: boolean }): Promise<DiskFile>;
  rename(from: string, to: string): Promise<void>;
  /** Succeeds if the file is already gone. */
  remove(path: string): Promise<void>;
  list(folder: string): Promise<string[]>;
  /** Makes the creations, renames and removals in `folder` last. */
  syncFolder(folder: string): Promise<void>;
  freeBytes(folder: string): Promise<number>;
  /** Creates `folder` if needed, and keeps other processes out until closed or until this one dies. */
  claimFolder(folder: string): Promise<{ close(): Promise<void> }>;
}

export interface DiskFile {
  size(): Promise<number>;
  /** Fills `target`, unless the file ends first. Returns the byte count. */
  read(target: Buffer, position: number): Promise<number>;
  /** Fills `target` if that takes no wait for the disk. */
  readCached(target: Buffer, position: number): boolean;
  write(pieces: Buffer[], position: number): Promise<void>;
  truncate(size: number): Promise<void>;
  sync(): Promise<void>;
  close(): Promise<void>;
}

export async function readFileIfPresent(disk: Disk, path: string): Promise<Buffer | undefined> {
  let file: DiskFile;
  try {
    file = await disk.open(path);
  } catch (error) {
    if (hasCode(error, 'ENOENT')) return undefined;
    throw error;
  }
  try {
    const bytes = Buffer.allocUnsafe(await file.size());
    return bytes.subarray(0, await file.read(bytes, 0));
  } finally {
    await file.close();
  }
}

/** Gives `path` new content so that a crash leaves the old or the new, whole. */
export async function replaceFile(
  disk: Disk,
  path: string,
  content: Buffer | string | ((file: DiskFile) => Promise<void>),
): Promise<void> {
  const draftPath = `${path}.draft`;
  const draft = await disk.open(draftPath, { create: true });
  try {
    await draft.truncate(0);
    await (typeof content === 'function' ? content(draft) : draft.write([Buffer.from(content)], 0));
    await draft.sync();
  } finally {
    await draft.close();
  }
  await disk.rename(draftPath, path);
  await disk.syncFolder(dirname(path));
}
