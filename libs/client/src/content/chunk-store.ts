import { randomInt } from 'node:crypto';
import { crc32c } from '@kelp/native';
import { formatFileId, volumeIdOf } from '@kelp/needle';
import { type Chunk, retry } from '@kelp/rpc';
import { type Clock, type ErrorCode, hasCode, KelpError } from '@kelp/service';
import type { VolumeMap } from '../volume-map';
import { blockBytes, blockChecksums } from './chunks';
import type { KeySupply } from './key-supply';

const worthAnotherVolume: ErrorCode[] = ['Unavailable', 'ReadOnly'];

/** Writes, reads and deletes single chunks, wherever their volumes are. */
export class ChunkStore {
  constructor(
    private readonly volumes: VolumeMap,
    readonly keys: KeySupply,
    private readonly clock: Clock,
  ) {}

  /** Each attempt has a new file id, so a late one that was given up on cannot touch this chunk. */
  write(data: Buffer): Promise<{ chunk: Chunk; lease: number }> {
    const checksums = blockChecksums(data);
    const checksum = checksums.length === 1 ? (checksums[0] ?? 0) : crc32c(data, 0);
    const { clusterId } = this.volumes.info;
    return retry(this.clock, worthAnotherVolume, async () => {
      const { key, lease } = await this.keys.take();
      const volumeId = await this.volumes.pickWritable();
      const fileId = formatFileId({ volumeId, key: BigInt(key), cookie: randomInt(2 ** 32) });
      try {
        await (await this.volumes.holderOf(volumeId)).writeChunk({ fileId, data, checksum, clusterId });
      } catch (error) {
        this.volumes.shun(volumeId);
        // One full disk is no reason to fail; the master says when all are.
        throw hasCode(error, 'NoSpace')
          ? new KelpError('ReadOnly', `the disk of volume ${volumeId} is full`)
          : error;
      }
      return { chunk: { fileId, size: data.length, blockChecksums: checksums }, lease };
    });
  }

  /** Fills `target` with whole blocks from `offset` on, and verifies them. */
  async read({ fileId, blockChecksums: expected }: Chunk, offset: number, target: Buffer): Promise<void> {
    try {
      await retry(this.clock, ['Unavailable'], async () => {
        await (await this.volumes.holderOf(volumeIdOf(fileId))).readChunkInto({ fileId, offset }, target);
      });
    } catch (error) {
      // The entry exists, so this is lost data and must never look like a missing key.
      throw hasCode(error, 'NotFound') ? new KelpError('Corrupt', `chunk ${fileId} is missing`) : error;
    }
    const firstBlock = offset / blockBytes;
    if (blockChecksums(target).some((checksum, block) => checksum !== expected[firstBlock + block])) {
      throw new KelpError('Corrupt', `chunk ${fileId} is damaged: it fails its checksum`);
    }
  }

  async delete({ fileId }: Chunk): Promise<void> {
    await (await this.volumes.holderOf(volumeIdOf(fileId))).deleteChunk({ fileId });
  }

  /** Goes the way of a write, short of storing anything and of waiting for a server to return. */
  async checkWritable(): Promise<void> {
    const failures = new Map<number, unknown>();
    for (;;) {
      const volumeId = await this.volumes.pickWritable();
      if (failures.has(volumeId)) throw failures.get(volumeId);
      try {
        await (await this.volumes.holderOf(volumeId)).checkWritable({ volumeId });
        break;
      } catch (error) {
        this.volumes.shun(volumeId);
        failures.set(volumeId, error);
      }
    }
    await this.keys.ensureStocked();
  }
}
