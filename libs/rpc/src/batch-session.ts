import type { ServerDuplexStream } from '@grpc/grpc-js';
import { KelpError, noBytes } from '@kelp/service';
import type { Answer, AnswersInput, Call, Calls } from './generated';
import { callsInFlightMax } from './limits';
import { Outbox } from './outbox';

export type BatchStream = ServerDuplexStream<Calls, AnswersInput>;

/** The server's end of one batched stream. */
export class BatchSession {
  readonly #outbox = new Outbox<Answer>((answers) => this.#send(answers));
  #inFlight = 0;
  #isEnding = false;

  constructor(
    private readonly stream: BatchStream,
    private readonly dispatch: (call: Call) => Promise<Buffer>,
  ) {
    stream.on('data', ({ calls }: Calls) => {
      for (const call of calls) void this.#answer(call);
      this.#regulate();
    });
    stream.on('drain', () => this.#regulate());
    stream.on('end', () => this.end());
    stream.on('error', () => undefined);
  }

  /** Ends the stream once the calls in flight have been answered. */
  end(): void {
    this.#isEnding = true;
    if (this.#inFlight > 0) return;
    this.#outbox.flush();
    this.stream.end();
  }

  async #answer(call: Call): Promise<void> {
    this.#inFlight++;
    try {
      const response = await this.dispatch(call);
      this.#outbox.add({ id: call.id, response, failure: null }, response.length);
    } catch (error) {
      const { code, message } = KelpError.from(error);
      this.#outbox.add({ id: call.id, response: noBytes, failure: { code, message } }, message.length);
    }
    this.#inFlight--;
    if (this.#isEnding) this.end();
  }

  #send(answers: Answer[]): void {
    if (this.stream.writable && !this.stream.cancelled) this.stream.write({ answers });
    this.#regulate();
  }

  /** A client that sends too much, or does not read its answers, is not read from. */
  #regulate(): void {
    if (this.#inFlight >= callsInFlightMax || this.stream.writableNeedDrain) this.stream.pause();
    else this.stream.resume();
  }
}
