import { Client, credentials } from '@grpc/grpc-js';
import { type Address, formatAddress, hostAndPort, KelpError, noBytes } from '@kelp/service';
import type { StreamHandler, UnaryHandler } from './api';
import { BatchClient } from './batch-client';
import { answerMsMax, channelOptions, silenceMsMax } from './limits';
import { Pulse } from './pulse';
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
  readonly #pulse: Pulse;
  /** Each ends a call that is not on the batched stream. */
  readonly #cancels = new Set<(reason: KelpError) => void>();
  #batch: BatchClient | undefined;
  #isClosed = false;

  constructor(role: string, address: Address) {
    this.#peer = `the ${role} at ${formatAddress(address)}`;
    this.#client = new Client(
      hostAndPort(address.host, address.grpcPort),
      credentials.createInsecure(),
      clientOptions,
    );
    this.#pulse = new Pulse({
      isBusy: () => this.#cancels.size > 0 || this.#batch?.isBusy === true,
      probe: () => this.#openBatch().call('', noBytes, ''),
      onSilence: () => this.#giveUp(this.#silence()),
    });
  }

  /** Use `batched` for anything that is called once per object. */
  client(service: object, style: 'unary' | 'batched'): unknown {
    const handlerOf = (method: Method): UnaryHandler | StreamHandler => {
      if (method.responseStream) return this.#streaming(method);
      return style === 'batched' ? this.#batched(method) : this.#unary(method);
    };
    return Object.fromEntries(methodsOf(service).map(([name, method]) => [name, handlerOf(method)]));
  }

  /** Runs a call that reaches the same server some other way. `cancel` must end it, should the server fall silent. */
  async accompany<Result>(call: () => Promise<Result>, cancel: (reason: KelpError) => void): Promise<Result> {
    this.#checkUsable();
    this.#cancels.add(cancel);
    try {
      return await call();
    } finally {
      this.#cancels.delete(cancel);
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#pulse.close();
    this.#giveUp(this.#closure());
    this.#client.close();
  }

  #closure(): KelpError {
    return new KelpError('Unavailable', `the connection to ${this.#peer} has closed`);
  }

  #silence(): KelpError {
    return new KelpError('Unavailable', `${this.#peer} has said nothing for ${silenceMsMax / 1000} s`);
  }

  #checkUsable(): void {
    if (this.#isClosed) throw this.#closure();
    if (this.#pulse.isSilent) throw this.#silence();
  }

  #giveUp(reason: KelpError): void {
    this.#batch?.close(reason);
    for (const cancel of this.#cancels) cancel(reason);
  }

  #openBatch(): BatchClient {
    if (this.#batch && !this.#batch.isBroken) return this.#batch;
    return (this.#batch = new BatchClient(this.#client, this.#peer, this.#pulse.heard));
  }

  #batched({ path, requestSerialize, responseDeserialize }: Method): UnaryHandler {
    return async (request, context) => {
      this.#checkUsable();
      return responseDeserialize(
        await this.#openBatch().call(path, requestSerialize(request), context?.requestId ?? ''),
      );
    };
  }

  #unary({ path, requestSerialize, responseDeserialize }: Method): UnaryHandler {
    return (request) =>
      new Promise((resolve, reject) => {
        this.#checkUsable();
        const cancel = (reason: KelpError): void => {
          reject(reason);
          call.cancel();
        };
        const options = { deadline: Date.now() + answerMsMax };
        const call = this.#client.makeUnaryRequest(
          path,
          requestSerialize,
          responseDeserialize,
          request,
          options,
          (error, response) => {
            this.#cancels.delete(cancel);
            if (error) reject(fromStatus(error, this.#peer));
            else resolve(response);
          },
        );
        this.#cancels.add(cancel);
      });
  }

  #streaming(method: Method): StreamHandler {
    return (request, stop) => this.#follow(method, request, stop);
  }

  async *#follow(method: Method, request: unknown, stop: AbortSignal): AsyncIterable<unknown> {
    this.#checkUsable();
    const { path, requestSerialize, responseDeserialize } = method;
    const stream = this.#client.makeServerStreamRequest(path, requestSerialize, responseDeserialize, request);
    const cancel = (): void => stream.cancel();
    stream.on('error', () => undefined);
    stop.addEventListener('abort', cancel);
    this.#cancels.add(cancel);
    try {
      if (!stop.aborted) yield* stream;
    } catch (error) {
      throw fromStatus(error, this.#peer);
    } finally {
      stop.removeEventListener('abort', cancel);
      this.#cancels.delete(cancel);
      cancel();
    }
  }
}
