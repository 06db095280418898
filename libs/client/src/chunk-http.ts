import { answerMsMax, type WriteChunkRequest } from '@kelp/rpc';
import { type Address, copyInto, hostAndPort, KelpError, KiB } from '@kelp/service';
import { type Dispatcher, Pool } from 'undici';

const connectionsMax = 64;
const errorBytesMax = 4 * KiB;

function refusalIn(body: Buffer, status: number): KelpError {
  try {
    const { code, error } = JSON.parse(body.toString()) as { code: string; error: string };
    return KelpError.revive(code, error);
  } catch {
    return new KelpError('Unavailable', `a volume server answered with status ${status}`);
  }
}

/** Moves large chunks to and from one volume server. */
export class ChunkHttp {
  readonly #origin: string;
  readonly #pool: Pool;

  constructor({ host, port }: Address) {
    this.#origin = `http://${hostAndPort(host, port)}`;
    this.#pool = new Pool(this.#origin, {
      connections: connectionsMax,
      headersTimeout: answerMsMax,
      bodyTimeout: answerMsMax,
    });
  }

  write({ fileId, data, checksum, clusterId }: WriteChunkRequest): Promise<void> {
    return this.#exchange(
      { method: 'PUT', path: `/chunks/${fileId}?crc32c=${checksum}&clusterId=${clusterId}`, body: data },
      Buffer.alloc(0),
    );
  }

  read(fileId: string, offset: number, target: Buffer): Promise<void> {
    return this.#exchange(
      { method: 'GET', path: `/chunks/${fileId}?offset=${offset}&length=${target.length}` },
      target,
    );
  }

  close(): Promise<void> {
    return this.#pool.destroy();
  }

  /** Copies the reply into `target` as it arrives, with no stream between. */
  #exchange(request: Dispatcher.DispatchOptions, target: Buffer): Promise<void> {
    return new Promise((resolve, reject) => {
      let status = 0;
      let body = target;
      let filled = 0;
      this.#pool.dispatch(request, {
        onRequestStart: () => undefined,
        onResponseStart(_controller, statusCode) {
          status = statusCode;
          if (status >= 300) body = Buffer.alloc(errorBytesMax);
        },
        onResponseData(controller, piece) {
          if (filled + piece.length > body.length) controller.abort(new Error('the reply is too long'));
          else filled += copyInto(body, filled, piece);
        },
        onResponseEnd() {
          if (status >= 300) reject(refusalIn(body.subarray(0, filled), status));
          else if (filled < target.length) reject(new KelpError('Unavailable', 'a chunk came cut short'));
          else resolve();
        },
        onResponseError: (_controller, error) =>
          reject(
            new KelpError(
              'Unavailable',
              `cannot reach the volume server at ${this.#origin}: ${error.message}`,
            ),
          ),
      });
    });
  }
}
