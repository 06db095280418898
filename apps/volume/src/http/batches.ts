import {
  ByteReader,
  type HttpReply,
  type HttpRequest,
  integerParameter,
  jsonReply,
  KelpError,
  methodNotAllowed,
  MiB,
  type Parameters,
} from '@kelp/service';
import type { VolumeNode } from '../node';

const batchBytesMax = 16 * MiB;

/** `/batches`: the Ship call, for batches too large for the batched stream. The body is the notes, then the data. */
export async function receiveBatch(
  node: Pick<VolumeNode, 'replicas' | 'borrow'>,
  { method, headers, body }: HttpRequest,
  parameters: Parameters,
): Promise<HttpReply> {
  if (method !== 'PUT') return methodNotAllowed('PUT');
  const size = Number(headers['content-length']);
  if (!(size <= batchBytesMax)) {
    throw new KelpError('TooLarge', `a batch needs a Content-Length of up to ${batchBytesMax}`);
  }
  const number = (name: string, max = Number.MAX_SAFE_INTEGER): number =>
    integerParameter(parameters, name, NaN, [0, max]);
  const notesBytes = number('notesBytes', size);
  const fields = {
    logId: number('logId'),
    incarnation: parameters.get('incarnation') ?? '',
    epoch: number('epoch'),
    serial: number('serial'),
    isBase: number('isBase', 1) === 1,
    from: number('from'),
    checksum: number('checksum'),
    committed: number('committed'),
  };

  const loan = node.borrow(size);
  try {
    const bytes = loan.bytes.subarray(0, await new ByteReader(body).fill(loan.bytes));
    const batch = { notes: bytes.subarray(0, notesBytes), data: bytes.subarray(notesBytes) };
    return jsonReply(200, await node.replicas.ship({ ...fields, ...batch }));
  } finally {
    loan.release();
  }
}
