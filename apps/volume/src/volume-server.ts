import { type Peers, streamedChunkBytesMax, type VolumeClient } from '@kelp/client';
import { crc32c } from '@kelp/native';
import { type FileId, type Needle, type OtherCopy, parseFileId } from '@kelp/needle';
import type {
  ChunkData,
  ChunkRef,
  CreateVolumeRequest,
  Empty,
  ReadChunkRequest,
  ReadDataFileRequest,
  ServerReport,
  VolumeRef,
  WriteChunkRequest,
} from '@kelp/rpc';
import { type Clock, copyInto, hasCode, KelpError, MiB } from '@kelp/service';
import { parseReplication } from '@kelp/topology';
import type { Heartbeat } from './heartbeat';
import type { Identity } from './identity';
import type { VolumeSet } from './volume-set';

const dataFileReadBytesMax = 1 * MiB;

/** A volume server as other services see it. */
export class VolumeServer implements VolumeClient {
  constructor(
    private readonly identity: Identity,
    private readonly volumes: VolumeSet,
    private readonly heartbeat: Heartbeat,
    private readonly peers: Peers,
    private readonly clock: Clock,
  ) {}

  report(): Promise<ServerReport> {
    return Promise.resolve(this.heartbeat.report());
  }

  reportSoon(): Promise<Empty> {
    this.heartbeat.beatNow();
    return Promise.resolve({});
  }

  async createVolume({
    incarnation,
    disk,
    volumeId,
    collection,
    replication,
  }: CreateVolumeRequest): Promise<ServerReport> {
    if (incarnation !== this.heartbeat.incarnation) {
      throw new KelpError('Unavailable', 'another process has this address now');
    }
    if (volumeId === 0 || !/^[\w.-]*$/.test(collection)) {
      throw new KelpError('InvalidArgument', 'a volume needs an id above 0 and a plain collection name');
    }
    const wanted = {
      id: volumeId,
      collection,
      replication: parseReplication(replication),
      isReplacement: false,
    };
    await this.volumes.create(disk, wanted);
    return this.heartbeat.report();
  }

  checkWritable({ volumeId }: VolumeRef): Promise<Empty> {
    return new Promise((resolve) => {
      this.volumes.getWritable(volumeId).member?.checkWritable('put');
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
    await this.volumes.get(id.volumeId).readChunk(id, offset, target);
  }

  async deleteChunk({ fileId }: ChunkRef): Promise<Empty> {
    const id = parseFileId(fileId);
    await this.volumes.get(id.volumeId).delete(id);
    return {};
  }

  async readDataFile({ volumeId, offset, length }: ReadDataFileRequest): Promise<ChunkData> {
    if (length > dataFileReadBytesMax) {
      throw new KelpError('TooLarge', `one read may have ${dataFileReadBytesMax} bytes`);
    }
    const data = Buffer.allocUnsafe(length);
    await this.volumes.get(volumeId).volume.log.read(offset, data);
    return { data };
  }

  readBlob(id: FileId, allocate: (size: number) => Buffer | Promise<Buffer>): Promise<Needle> {
    const held = this.volumes.get(id.volumeId);
    return held.readBlob(id, allocate, () =>
      held.others.map(({ address }) => this.#copyAt(address, id.volumeId)),
    );
  }

  async put(id: FileId, needle: Needle): Promise<void> {
    const held = this.volumes.get(id.volumeId);
    try {
      await this.volumes.getWritable(id.volumeId, needle.data.length).put(id, needle);
      if (held.volume.isFull) this.heartbeat.beatNow();
    } catch (error) {
      if (hasCode(error, 'NoSpace') || !held.isInService) this.heartbeat.beatNow();
      throw error;
    }
  }

  #copyAt(address: string, volumeId: number): OtherCopy {
    return async (offset, target) => {
      for (let at = 0; at < target.length; at += dataFileReadBytesMax) {
        const request = {
          volumeId,
          offset: offset + at,
          length: Math.min(target.length - at, dataFileReadBytesMax),
        };
        copyInto(target, at, (await this.peers.volumeServers.at(address).readDataFile(request)).data);
      }
    };
  }
}
