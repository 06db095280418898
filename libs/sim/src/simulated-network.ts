import { KelpError, type Random } from '@kelp/service';
import { skewed } from './random';
import type { SimulatedProcess } from './simulated-process';
import type { Timeline } from './timeline';

/** How long the real transport takes to give up on a peer that says nothing. */
const silenceMs = 3000;

export interface Weather {
  /** Delays differ from message to message, which reorders them. */
  readonly delayMsMin: number;
  readonly delayMsMax: number;
  readonly lossRate: number;
  readonly repeatRate: number;
}

export const calm: Weather = { delayMsMin: 0.1, delayMsMax: 1, lossRate: 0, repeatRate: 0 };

export interface Sent {
  readonly from: SimulatedProcess;
  readonly address: string;
  readonly method: string;
  readonly request: unknown;
}

export interface ClientOptions {
  /** The methods that answer with a stream. */
  readonly streams?: readonly string[];
  /** Whether its requests may arrive twice. */
  readonly repeats?: boolean;
}

type Handler = (request: unknown, stop?: AbortSignal) => unknown;

interface Listener {
  readonly process: SimulatedProcess;
  readonly api: object;
}

/** Carries calls between processes, and loses, delays, repeats and cuts them off. */
export class SimulatedNetwork {
  weather = calm;
  /** Sees each request as it leaves. */
  tap: ((sent: Sent) => void) | undefined;
  /** Sees each error of a service that is no KelpError, and so a bug or a failing disk. */
  onSurprise: ((error: unknown) => void) | undefined;
  readonly #listeners = new Map<string, Listener>();
  readonly #cuts = new Set<string>();

  constructor(
    private readonly timeline: Timeline,
    private readonly random: Random,
  ) {}

  listen(process: SimulatedProcess, address: string, service: string, api: object): void {
    this.#listeners.set(`${service}@${address}`, { process, api });
  }

  /** Drops all that one process sends to another, by their names. */
  cut(from: string, to: string): void {
    this.#cuts.add(`${from}>${to}`);
  }

  mend(from: string, to: string): void {
    this.#cuts.delete(`${from}>${to}`);
  }

  heal(): void {
    this.#cuts.clear();
  }

  /** An object with every method of the service. */
  client(from: SimulatedProcess, address: string, service: string, options: ClientOptions = {}): unknown {
    const methodOf = (method: string): Handler => {
      const find = (): Listener | undefined => this.#listeners.get(`${service}@${address}`);
      if (options.streams?.includes(method)) {
        return (request, stop) => this.#stream({ from, address, method, request }, find, stop);
      }
      return (request) => {
        const sent = { from, address, method, request: withOwnBytes(request) };
        if (from.isAlive) this.tap?.(sent);
        const invoke = (api: object): unknown => handlerOf(api, method)(sent.request);
        if (options.repeats && this.random() < this.weather.repeatRate) {
          // Later, so that it may find another process at the address.
          from.after(this.#delay(), () => void this.#call(sent, find(), invoke).catch(() => undefined));
        }
        return this.#call(sent, find(), invoke);
      };
    };
    const methods: Record<string, Handler> = {};
    return new Proxy(methods, { get: (_, name: string) => (methods[name] ??= methodOf(name)) });
  }

  #call({ from, address }: Sent, listener: Listener | undefined, invoke: (api: object) => unknown) {
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        const fail = (): void => reject(new KelpError('Unavailable', `cannot reach ${address}`));
        // A refused or reset connection is noticed at once, and silence only after a while.
        from.after(this.weather !== calm && this.random() < 0.3 ? silenceMs : this.#delay(), fail);
      };
      if (!listener?.process.isAlive) {
        giveUp();
        return;
      }
      const { process, api } = listener;
      const forget = process.onDeath(giveUp);
      const reply = (settle: () => void): void => {
        forget();
        if (!this.#carry(process, from, settle)) giveUp();
      };
      const serve = async (): Promise<void> => {
        try {
          const response = await invoke(api);
          reply(() => resolve(response));
        } catch (error) {
          if (!(error instanceof KelpError)) this.onSurprise?.(error);
          reply(() => reject(KelpError.from(error)));
        }
      };
      if (!this.#carry(from, process, () => void serve())) {
        forget();
        giveUp();
      } else if (process.isPaused) {
        from.after(silenceMs, () => process.isPaused && giveUp());
      }
    });
  }

  /** Each message of a stream is fetched by a call of its own, which keeps them in order. */
  async *#stream(sent: Sent, find: () => Listener | undefined, stop?: AbortSignal): AsyncIterable<unknown> {
    const listener = find();
    const ended = new AbortController();
    const end = (): void => ended.abort();
    stop?.addEventListener('abort', end);
    let messages: AsyncIterator<unknown> | undefined;
    function next(api: object): Promise<IteratorResult<unknown>> {
      const open = (): unknown => handlerOf(api, sent.method)(sent.request, ended.signal);
      messages ??= (open() as AsyncIterable<unknown>)[Symbol.asyncIterator]();
      return messages.next();
    }
    try {
      for (;;) {
        const result = (await this.#call(sent, listener, next)) as IteratorResult<unknown, undefined>;
        if (result.done) return;
        yield result.value;
      }
    } finally {
      stop?.removeEventListener('abort', end);
      end();
    }
  }

  /** Says whether the message is on its way. */
  #carry(from: SimulatedProcess, to: SimulatedProcess, arrive: () => void): boolean {
    const isCut = this.#cuts.size > 0 && this.#cuts.has(`${from.name}>${to.name}`);
    if (isCut || !from.isAlive || this.random() < this.weather.lossRate) return false;
    this.timeline.schedule(this.#delay(), () => to.run(arrive));
    return true;
  }

  #delay(): number {
    return skewed(this.random, this.weather.delayMsMin, this.weather.delayMsMax);
  }
}

function handlerOf(api: object, method: string): Handler {
  const handler = (api as Record<string, Handler | undefined>)[method];
  if (!handler) throw new KelpError('NotImplemented', `there is no method ${method}`);
  return handler.bind(api);
}

/** A sender may reuse its buffers once it has given up on a call that is still on its way. */
function withOwnBytes(request: unknown): unknown {
  const { data } = request as { data?: unknown };
  return data instanceof Buffer ? { ...(request as object), data: Buffer.from(data) } : request;
}
