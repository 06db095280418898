import { chunkBytesMax } from '@kelp/client';
import {
  ByteReader,
  type ByteSink,
  type HttpReply,
  type HttpRequest,
  integerParameter,
  KelpError,
  type MemoryBudget,
  methodNotAllowed,
  type Parameters,
} from '@kelp/service';
import type { VolumeServer } from '../volume-server';

/** `/chunks/<file id>`: the WriteChunk and ReadChunk calls, for chunks too large for the batched stream. */
export class ChunkRoutes {
  constructor(
    private readonly server: VolumeServer,
    private readonly memory: MemoryBudget,
  ) {}

  route(fileId: string, request: HttpRequest, parameters: Parameters): HttpReply | Promise<HttpReply> {
    if (request.method === 'PUT') return this.#write(fileId, request, parameters);
    return request.method === 'GET' ? this.#read(fileId, parameters) : methodNotAllowed('GET, PUT');
  }

  async #write(fileId: string, { headers, body }: HttpRequest, parameters: Parameters): Promise<HttpReply> {
    const checksum = integerParameter(parameters, 'crc32c', NaN, [0, 0xffff_ffff]);
    const size = Number(headers['content-length']);
    if (!(size <= chunkBytesMax)) {
      throw new KelpError('TooLarge', `a chunk needs a Content-Length of up to ${chunkBytesMax}`);
    }

    const loan = await this.memory.borrow(size);
    try {
      const data = loan.bytes.subarray(0, await new ByteReader(body).fill(loan.bytes));
      await this.server.writeChunk({ fileId, data, checksum, clusterId: parameters.get('clusterId') ?? '' });
      return { status: 204, headers: {} };
    } finally {
      loan.release();
    }
  }

  #read(fileId: string, parameters: Parameters): HttpReply {
    const offset = integerParameter(parameters, 'offset', 0, [0, chunkBytesMax]);
    const length = integerParameter(parameters, 'length', NaN, [1, chunkBytesMax]);
    const body = async (sink: ByteSink): Promise<void> => {
      const loan = await this.memory.borrow(length);
      try {
        await this.server.readChunkInto({ fileId, offset }, loan.bytes);
        await sink.write(loan.bytes);
      } finally {
        loan.release();
      }
    };
    const headers = { 'Content-Type': 'application/octet-stream', 'X-Content-Type-Options': 'nosniff' };
    return { status: 200, headers, contentLength: length, body };
  }
}
