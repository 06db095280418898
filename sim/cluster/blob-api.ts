import { crc32c } from '@kelp/native';
import { parseFileId } from '@kelp/needle';
import { hasCode } from '@kelp/service';
import type { VolumeNode } from '@kelp/volume';

/** What the volume server's HTTP routes for blobs come down to. An absent blob is `undefined`. */
export interface BlobApi {
  put(request: { fileId: string; text: string }): Promise<void>;
  delete(request: { fileId: string }): Promise<unknown>;
  read(request: { fileId: string }): Promise<string | undefined>;
}

export function blobApiOf({ server }: VolumeNode): BlobApi {
  return {
    put({ fileId, text }) {
      const data = Buffer.from(text);
      return server.put(parseFileId(fileId), {
        data,
        checksum: crc32c(data, 0),
        attributes: { modifiedAtSeconds: 0 },
      });
    },
    delete: (request) => server.deleteChunk(request),
    async read({ fileId }) {
      try {
        return (await server.readBlob(parseFileId(fileId), (size) => Buffer.alloc(size))).data.toString();
      } catch (error) {
        if (!hasCode(error, 'NotFound')) throw error;
        return undefined;
      }
    },
  };
}
