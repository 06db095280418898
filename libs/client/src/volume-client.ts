import type { ReadChunkRequest, VolumeApi, WriteChunkRequest } from '@kelp/rpc';
import { copyInto, KelpError, KiB } from '@kelp/service';
import type { ChunkHttp } from './chunk-http';

/** Up to here a chunk is cheaper on the batched stream than in an HTTP request of its own. */
export const streamedChunkBytesMax = 64 * KiB;

export interface VolumeClient extends VolumeApi {
  /** Like `readChunk`, but of any size and straight into the caller's memory. */
  readChunkInto(request: Omit<ReadChunkRequest, 'length'>, target: Buffer): Promise<void>;
}

/** Sends small chunks over `rpc` and large ones over HTTP. */
export function remoteVolumeClient(rpc: VolumeApi, http: () => Promise<ChunkHttp>): VolumeClient {
  async function writeLarge(request: WriteChunkRequest): Promise<object> {
    await (await http()).write(request);
    return {};
  }

  return {
    ...rpc,
    writeChunk: (request) =>
      request.data.length > streamedChunkBytesMax ? writeLarge(request) : rpc.writeChunk(request),

    async readChunkInto({ fileId, offset }, target) {
      if (target.length > streamedChunkBytesMax) return (await http()).read(fileId, offset, target);
      const { data } = await rpc.readChunk({ fileId, offset, length: target.length });
      if (data.length !== target.length) {
        throw new KelpError('Corrupt', `chunk ${fileId} came with a wrong length`);
      }
      copyInto(target, 0, data);
    },
  };
}
