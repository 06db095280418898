import { messageOf } from './errors';
import type { Runtime } from './runtime';

export interface JobSpec {
  readonly name: string;
  /** The pause after a step that found nothing more to do. */
  readonly intervalMs: number;
  /** The pause after a step that failed, if it differs. */
  readonly retryMs?: number;
  /** One bounded unit of work. `'busy'` asks for the next step at once. */
  step(stop: AbortSignal): Promise<'busy' | 'idle'>;
}

/** Repeats a step until it is closed. A failure that persists is logged once, not on each try. */
export class BackgroundJob {
  readonly #stop = new AbortController();
  readonly #finished: Promise<void>;
  #pause = new AbortController();

  constructor(spec: JobSpec, runtime: Pick<Runtime, 'log' | 'clock'>) {
    this.#finished = this.#run(spec, runtime);
  }

  /** Cuts the current or coming pause short. */
  wake(): void {
    this.#pause.abort();
  }

  async close(): Promise<void> {
    this.#stop.abort();
    this.wake();
    await this.#finished;
  }

  async #run(spec: JobSpec, { log, clock }: Pick<Runtime, 'log' | 'clock'>): Promise<void> {
    const stopped = (): boolean => this.#stop.signal.aborted;
    let failure: string | undefined;
    while (!stopped()) {
      this.#pause = new AbortController();
      try {
        const state = await spec.step(this.#stop.signal);
        if (failure !== undefined) log.info({ job: spec.name }, 'job works again');
        failure = undefined;
        if (state === 'busy') continue;
      } catch (error) {
        if (stopped()) return;
        const reason = messageOf(error);
        if (reason !== failure) log.warn({ job: spec.name, reason }, 'job failed and will be retried');
        failure = reason;
      }
      await clock.sleep(
        failure === undefined ? spec.intervalMs : (spec.retryMs ?? spec.intervalMs),
        this.#pause.signal,
      );
    }
  }
}
