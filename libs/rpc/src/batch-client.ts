import type { Client, ClientDuplexStream } from '@grpc/grpc-js';
import { KelpError } from '@kelp/service';
import type { Answers, Call, CallsInput } from './generated';
import { answerMsMax, callsInFlightMax } from './limits';
import { Outbox } from './outbox';
import { batchService } from './schema';
import { fromStatus } from './status';

interface Unanswered {
  readonly sentAt: number;
  resolve(response: Buffer): void;
  reject(error: KelpError): void;
}

/** One batched stream. When it breaks, all its calls fail and the connection opens another. */
export class BatchClient {
  isBroken = false;
  readonly #stream: ClientDuplexStream<CallsInput, Answers>;
  readonly #unanswered = new Map<number, Unanswered>();
  readonly #outbox = new Outbox<Call>((calls) => this.isBroken || this.#stream.write({ calls }));
  // One timer for all calls: a timer each would cost more than the call.
  readonly #watchdog = setInterval(() => this.#failOverdueCalls(), 1000).unref();
  #lastId = 0;

  constructor(
    client: Client,
    private readonly peer: string,
    private readonly onHeard: () => void,
  ) {
    const { path, requestSerialize, responseDeserialize } = batchService.Exchange;
    this.#stream = client.makeBidiStreamRequest(path, requestSerialize, responseDeserialize);
    this.#stream.on('data', (message: Answers) => this.#settle(message));
    this.#stream.on('error', (error) => this.#break(fromStatus(error, peer)));
    this.#stream.on('end', () => this.close());
  }

  get isBusy(): boolean {
    return this.#unanswered.size > 0;
  }

  call(method: string, request: Buffer, requestId: string): Promise<Buffer> {
    if (this.#unanswered.size >= callsInFlightMax) {
      return Promise.reject(
        new KelpError('Busy', `${callsInFlightMax} calls to ${this.peer} are unanswered`),
      );
    }
    const id = (this.#lastId = (this.#lastId + 1) >>> 0);
    return new Promise((resolve, reject) => {
      this.#unanswered.set(id, { sentAt: performance.now(), resolve, reject });
      this.#outbox.add({ id, method, request, requestId }, request.length);
    });
  }

  close(reason = new KelpError('Unavailable', `the connection to ${this.peer} has closed`)): void {
    this.#break(reason);
    this.#stream.cancel();
  }

  #settle({ answers }: Answers): void {
    this.onHeard();
    for (const { id, response, failure } of answers) {
      const call = this.#unanswered.get(id);
      this.#unanswered.delete(id);
      if (failure) call?.reject(KelpError.revive(failure.code, failure.message));
      else call?.resolve(response);
    }
  }

  #failOverdueCalls(): void {
    for (const [id, call] of this.#unanswered) {
      if (performance.now() - call.sentAt < answerMsMax) return;
      this.#unanswered.delete(id);
      call.reject(new KelpError('Unavailable', `${this.peer} did not answer within ${answerMsMax / 1000} s`));
    }
  }

  #break(error: KelpError): void {
    this.isBroken = true;
    clearInterval(this.#watchdog);
    for (const call of this.#unanswered.values()) call.reject(error);
    this.#unanswered.clear();
  }
}
