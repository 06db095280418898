import { randomUUID } from 'node:crypto';
import type { MasterApi, ServerReport } from '@kelp/rpc';
import { BackgroundJob, KelpError, messageOf, type Runtime } from '@kelp/service';
import type { Identity } from './identity';
import type { VolumeSet } from './volume-set';

const pulseMs = 1000;
/** Until the master answers, it is tried more often, so that start order costs little. */
const retryMs = 100;

export type Whereabouts = Pick<ServerReport, 'address' | 'publicUrl' | 'dataCenter' | 'rack'>;

/** Tells the master what this server holds: every second, and at once when a volume stops taking writes. */
export class Heartbeat {
  readonly #incarnation = randomUUID();
  #sequence = 0;
  #problem: string | undefined = 'it has not answered yet';
  #job: BackgroundJob | undefined;

  constructor(
    private readonly whereabouts: Whereabouts,
    private readonly identity: Identity,
    private readonly volumes: VolumeSet,
  ) {}

  start(master: MasterApi, runtime: Runtime): this {
    const step = (): Promise<'busy' | 'idle'> => this.#beat(master);
    this.#job = new BackgroundJob(
      { name: 'report to the master', intervalMs: pulseMs, retryMs, step },
      runtime,
    );
    return this;
  }

  beatNow(): void {
    this.#job?.wake();
  }

  report(): ServerReport {
    const { serverId } = this.identity;
    const disks = this.volumes.report();
    return {
      ...this.whereabouts,
      serverId,
      incarnation: this.#incarnation,
      sequence: ++this.#sequence,
      disks,
    };
  }

  checkHeard(): void {
    if (this.#problem) {
      throw new KelpError('Unavailable', `the master does not list this server: ${this.#problem}`);
    }
  }

  async close(): Promise<void> {
    await this.#job?.close();
  }

  async #beat(master: MasterApi): Promise<'busy' | 'idle'> {
    const { clusterId } = this.identity;
    try {
      await this.volumes.measureFreeSpace();
      const answer = await master.heartbeat({ clusterId, report: this.report() });
      // Under another limit, the report that was just sent may have called a full volume writable.
      const isOutdated = this.volumes.sizeLimitBytes !== answer.volumeSizeLimitBytes;
      this.volumes.sizeLimitBytes = answer.volumeSizeLimitBytes;
      if (!clusterId) await this.identity.join(answer.clusterId);
      if (!clusterId || isOutdated) return 'busy';
      this.#problem = undefined;
      return 'idle';
    } catch (error) {
      this.#problem = messageOf(error);
      throw error;
    }
  }
}
