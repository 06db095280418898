import { mkdir, rm } from 'node:fs/promises';
import { waitUntilReady } from '../../servers/lifecycle.js';
import { Child, type Command, type Placement } from '../../system/child.js';
import { peakResidentBytesOf } from '../../system/usage.js';

/** One server of a cluster, which keeps its command line, ports and folder over restarts. */
export class ServerProcess {
  #child: Child | undefined;
  #isStopped = true;

  constructor(
    readonly name: string,
    readonly port: number,
    private readonly command: Command,
    private readonly placement: Placement,
  ) {}

  get folder(): string {
    return this.placement.folder;
  }

  /** The end of what it has logged since its latest start. */
  get output(): string {
    return this.#child?.output ?? '';
  }

  get groupIds(): number[] {
    return this.#child?.running ? [this.#child.groupId] : [];
  }

  /** Whether it has exited without being told to. */
  get hasCrashed(): boolean {
    return !this.#isStopped && !this.#child?.running;
  }

  peakResidentBytes(): number {
    const [peak] = peakResidentBytesOf(this.groupIds);
    if (peak === undefined) throw new Error(`${this.name} is not running`);
    return peak;
  }

  /** Resolves once it is ready. */
  async start(): Promise<void> {
    await mkdir(this.folder, { recursive: true });
    this.#child = new Child(this.command, this.placement);
    this.#isStopped = false;
    await waitUntilReady([this.#child], this.port, '/readyz');
  }

  /** The signal is sent before this returns. */
  async stop(signal: NodeJS.Signals): Promise<void> {
    this.#isStopped = true;
    await this.#child?.stop(signal);
  }

  /** As if its machine had been replaced. */
  async destroy(): Promise<void> {
    await this.stop('SIGKILL');
    await rm(this.folder, { recursive: true, force: true });
  }
}
