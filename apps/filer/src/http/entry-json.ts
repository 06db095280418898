// Entries with the field names of SeaweedFS's JSON.
import { parseFileId } from '@kelp/needle';
import type { Chunk, Entry } from '@kelp/rpc';

const fileMode = 0o660;
const directoryMode = 2 ** 31 + 0o770;

function describeChunks(chunks: readonly Chunk[]): object[] {
  let end = 0;
  return chunks.map(({ fileId, size }) => {
    const { volumeId, key, cookie } = parseFileId(fileId);
    end += size;
    return {
      file_id: fileId,
      offset: end - size,
      size,
      fid: { volume_id: volumeId, file_key: Number(key), cookie },
    };
  });
}

/** A path that ends in "/" is a directory, which has an entry only if it was made on purpose. */
export function describeEntry(path: string, entry: Entry | null): object {
  const { size = 0, modifiedAtMs = 0, etag = '', headers = [], chunks = [] } = entry ?? {};
  const isDirectory = path.endsWith('/');
  const time = new Date(modifiedAtMs).toISOString();
  const extended = headers
    .filter(({ name }) => name !== 'content-type')
    .map(({ name, value }) => [name, Buffer.from(value, 'latin1').toString('base64')]);
  return {
    FullPath: isDirectory && path !== '/' ? path.slice(0, -1) : path,
    Mtime: time,
    Crtime: time,
    Mode: isDirectory ? directoryMode : fileMode,
    Uid: 0,
    Gid: 0,
    Mime: headers.find(({ name }) => name === 'content-type')?.value ?? '',
    TtlSec: 0,
    Md5: !isDirectory && /^[\da-f]{32}$/.test(etag) ? Buffer.from(etag, 'hex').toString('base64') : null,
    FileSize: size,
    Extended: extended.length > 0 ? (Object.fromEntries(extended) as object) : null,
    chunks: chunks.length > 0 ? describeChunks(chunks) : undefined,
  };
}
