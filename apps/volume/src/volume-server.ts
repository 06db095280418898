import { streamedChunkBytesMax, type VolumeClient } from '@kelp/client';
import { crc32c } from '@kelp/native';
import { type FileId, type Needle, parseFileId } from '@kelp/needle';
import type {
  ChunkData,
  ChunkRef,
  CreateVolumeRequest,
  Empty,
  ReadChunkRequest,
  ServerReport,
  VolumeRef,
  WriteChunkRequest,
} from '@kelp/rpc';
import { type Clock, hasCode, KelpError } from '@kelp/service';
import type { Heartbeat } from './heartbeat';
import type { Identity } from './identity';
import type { VolumeSet } from './volume-set';

/** A volume server as other services see it. */
export class VolumeServer implements VolumeClient {
  constructor(
    private readonly identity: Identity,
    private readonly volumes: VolumeSet,
    private readonly heartbeat: Heartbeat,
    private readonly clock: Clock,
  ) {}

  report(): Promise<ServerReport> {
    return Promise.resolve(this.heartbeat.report());
  }

  async createVolume({ serverId, disk, volumeId, collection }: CreateVolumeRequest): Promise<ServerReport> {
    if (serverId !== this.identity.serverId) {
      throw new KelpError('Unavailable', `server ${serverId} has left this address`);
    }
    if (volumeId === 0 || !/^[\w.-]*$/.test(collection)) {
      throw new KelpError('InvalidArgument', 'a volume needs an id above 0 and a plain collection name');
    }
    await this.volumes.create(disk, { id: volumeId, collection });
    return this.heartbeat.report();
  }

  checkWritable({ volumeId }: VolumeRef): Promise<Empty> {
    return new Promise((resolve) => {
      this.volumes.getWritable(volumeId);
      resolve({});
    });
  }

  async writeChunk({ fileId, data, checksum, clusterId }: WriteChunkRequest): Promise<Empty> {
    if (clusterId !== this.identity.clusterId) {
      throw new KelpError('Unavailable', 'this volume server belongs to another cluster');
    }
    if (crc32c(data, 0) !== checksum) {
      throw new KelpError('Corrupt', `chunk ${fileId} was damaged on its way here`);
    }
    const attributes = { modifiedAtSeconds: Math.floor(this.clock.now() / 1000) };
    await this.put(parseFileId(fileId), { data, checksum, attributes });
    return {};
  }

  async readChunk(request: ReadChunkRequest): Promise<ChunkData> {
    if (request.length > streamedChunkBytesMax) {
      throw new KelpError('TooLarge', `reads of over ${streamedChunkBytesMax} bytes go over HTTP`);
    }
    const data = Buffer.allocUnsafe(request.length);
    await this.readChunkInto(request, data);
    return { data };
  }

  async readChunkInto({ fileId, offset }: Omit<ReadChunkRequest, 'length'>, target: Buffer): Promise<void> {
    const id = parseFileId(fileId);
    await this.volumes.get(id.volumeId).readSlice(id, offset, target);
  }

  async deleteChunk({ fileId }: ChunkRef): Promise<Empty> {
    const id = parseFileId(fileId);
    await this.volumes.get(id.volumeId).delete(id);
    return {};
  }

  async put(id: FileId, needle: Needle): Promise<void> {
    try {
      const volume = this.volumes.getWritable(id.volumeId, needle.data.length);
      await volume.put(id, needle);
      if (volume.isFull) this.heartbeat.beatNow();
    } catch (error) {
      if (hasCode(error, 'NoSpace', 'Unavailable')) this.heartbeat.beatNow();
      throw error;
    }
  }
}
