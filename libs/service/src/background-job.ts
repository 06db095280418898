import type { Clock } from './clock';
import { messageOf } from './errors';
import type { Log } from './log';
import type { Runtime } from './runtime';

/** Services start in any order, so a peer that is missing for a moment is not worth a warning. */
const quietRetriesMs = 500;
const reportIntervalMs = 30_000;

export interface JobSpec {
  readonly name: string;
  /** The pause after a step that found nothing more to do. */
  readonly intervalMs: number;
  /** The pause after a step that failed, for a job that waits for a peer. */
  readonly retryMs?: number;
  /** One bounded unit of work. `'busy'` asks for the next step at once. */
  step(stop: AbortSignal): Promise<'busy' | 'idle'>;
}

/** Repeats a step until it is closed. */
export class BackgroundJob {
  readonly #stop = new AbortController();
  readonly #finished: Promise<void>;
  #isWoken = false;
  #endPause: (() => void) | undefined;

  constructor(spec: JobSpec, runtime: Pick<Runtime, 'log' | 'clock'>) {
    this.#finished = this.#run(spec, runtime);
  }

  /** Cuts the current or coming pause short. */
  wake(): void {
    this.#isWoken = true;
    this.#endPause?.();
  }

  async close(): Promise<void> {
    this.#stop.abort();
    this.wake();
    await this.#finished;
  }

  async #run(spec: JobSpec, { log, clock }: Pick<Runtime, 'log' | 'clock'>): Promise<void> {
    const stopped = (): boolean => this.#stop.signal.aborted;
    const failures = new FailureLog(log.child({ job: spec.name }), clock, spec.retryMs ? quietRetriesMs : 0);
    while (!stopped()) {
      this.#isWoken = false;
      let pauseMs = spec.intervalMs;
      try {
        const state = await spec.step(this.#stop.signal);
        failures.succeeded();
        if (state === 'busy') continue;
      } catch (error) {
        if (stopped()) return;
        failures.failed(messageOf(error));
        pauseMs = spec.retryMs ?? pauseMs;
      }
      await this.#pause(pauseMs, clock);
    }
  }

  async #pause(ms: number, clock: Clock): Promise<void> {
    if (this.#isWoken) return;
    let cancel: (() => void) | undefined;
    await new Promise<void>((resolve) => (cancel = clock.after(ms, (this.#endPause = resolve))));
    cancel?.();
  }
}

/** Logs a run of failures when it starts, then now and again, and when it ends. */
class FailureLog {
  #nextReportAt: number | undefined;
  #hasReported = false;

  constructor(
    private readonly log: Log,
    private readonly clock: Clock,
    private readonly quietMs: number,
  ) {}

  failed(reason: string): void {
    const now = this.clock.monotonic();
    this.#nextReportAt ??= now + this.quietMs;
    if (now < this.#nextReportAt) return;
    this.log.warn({ reason }, 'job failed and will be retried');
    this.#nextReportAt = now + reportIntervalMs;
    this.#hasReported = true;
  }

  succeeded(): void {
    if (this.#hasReported) this.log.info('job works again');
    this.#nextReportAt = undefined;
    this.#hasReported = false;
  }
}
