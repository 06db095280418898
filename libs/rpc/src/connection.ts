import { Client, credentials } from '@grpc/grpc-js';
import { type Address, formatAddress, hostAndPort, KelpError } from '@kelp/service';
import type { StreamHandler, UnaryHandler } from './api';
import { BatchClient } from './batch-client';
import { answerMsMax, channelOptions } from './limits';
import { type Method, methodsOf } from './schema';
import { fromStatus } from './status';

const clientOptions = {
  ...channelOptions,
  'grpc.initial_reconnect_backoff_ms': 100,
  'grpc.max_reconnect_backoff_ms': 500,
  'grpc.dns_min_time_between_resolutions_ms': 1000,
  'grpc.service_config_disable_resolution': 1,
  'grpc.use_local_subchannel_pool': 1,
  'grpc.enable_http_proxy': 0,
  'grpc.enable_retries': 0,
};

/** The way to one server's gRPC port. It connects, and connects again, when it is used. */
export class Connection {
  readonly #client: Client;
  readonly #peer: string;
  readonly #closing = new AbortController();
  #batch: BatchClient | undefined;

  constructor(role: string, address: Address) {
    this.#peer = `the ${role} at ${formatAddress(address)}`;
    this.#client = new Client(
      hostAndPort(address.host, address.grpcPort),
      credentials.createInsecure(),
      clientOptions,
    );
  }

  /** Use `batched` for anything that is called once per object. */
  client(service: object, style: 'unary' | 'batched'): unknown {
    const handlerOf = (method: Method): UnaryHandler | StreamHandler => {
      if (method.responseStream) return this.#streaming(method);
      return style === 'batched' ? this.#batched(method) : this.#unary(method);
    };
    return Object.fromEntries(methodsOf(service).map(([name, method]) => [name, handlerOf(method)]));
  }

  close(): void {
    this.#closing.abort();
    this.#batch?.close();
    this.#client.close();
  }

  #checkOpen(): void {
    if (this.#closing.signal.aborted) {
      throw new KelpError('Unavailable', `the connection to ${this.#peer} has closed`);
    }
  }

  #batched({ path, requestSerialize, responseDeserialize }: Method): UnaryHandler {
    return async (request, context) => {
      this.#checkOpen();
      if (!this.#batch || this.#batch.isBroken) this.#batch = new BatchClient(this.#client, this.#peer);
      return responseDeserialize(
        await this.#batch.call(path, requestSerialize(request), context?.requestId ?? ''),
      );
    };
  }

  #unary({ path, requestSerialize, responseDeserialize }: Method): UnaryHandler {
    return (request) =>
      new Promise((resolve, reject) => {
        this.#checkOpen();
        const options = { deadline: Date.now() + answerMsMax };
        this.#client.makeUnaryRequest(
          path,
          requestSerialize,
          responseDeserialize,
          request,
          options,
          (error, response) => {
            if (error) reject(fromStatus(error, this.#peer));
            else resolve(response);
          },
        );
      });
  }

  #streaming(method: Method): StreamHandler {
    return (request, stop) => this.#follow(method, request, stop);
  }

  async *#follow(method: Method, request: unknown, stop: AbortSignal): AsyncIterable<unknown> {
    this.#checkOpen();
    const { path, requestSerialize, responseDeserialize } = method;
    const stream = this.#client.makeServerStreamRequest(path, requestSerialize, responseDeserialize, request);
    const cancel = (): void => stream.cancel();
    stream.on('error', () => undefined);
    stop.addEventListener('abort', cancel);
    try {
      if (!stop.aborted) yield* stream;
    } catch (error) {
      throw fromStatus(error, this.#peer);
    } finally {
      stop.removeEventListener('abort', cancel);
      cancel();
    }
  }
}
