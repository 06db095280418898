import type { Random } from '@kelp/service';
import { seededRandom, skewed } from './random';
import { SimulatedDisk } from './simulated-disk';
import { SimulatedNetwork } from './simulated-network';
import { type ClockError, SimulatedProcess } from './simulated-process';
import { Timeline } from './timeline';

/** A host with one disk, which runs one process at a time. */
export class Machine {
  disk = new SimulatedDisk();
  /** Unset while it is down. */
  process: SimulatedProcess | undefined;
  syncMsMax = 3;
  /** No sync returns before this time. */
  syncsHangUntilMs = 0;

  constructor(
    readonly name: string,
    private readonly world: World,
  ) {}

  /** What a new process gets to run with. */
  boot(clockError?: ClockError): { clock: SimulatedProcess; disk: SimulatedDisk; random: Random } {
    const { timeline, random } = this.world;
    this.kill();
    const clock = (this.process = new SimulatedProcess(this.name, timeline, clockError));
    this.disk.isCached = () => random() < 0.8;
    this.disk.pace = (operation) => {
      // Most other operations touch only the page cache, and need no event of their own.
      if (operation !== 'sync') {
        return random() < 0.75 && clock.isRunning ? Promise.resolve() : clock.sleep(0.1);
      }
      return clock.sleep(
        Math.max(skewed(random, 0.3, this.syncMsMax), this.syncsHangUntilMs - timeline.nowMs),
      );
    };
    return { clock, disk: this.disk, random };
  }

  /** As `kill -9` does: what was written stays in the page cache. */
  kill(): void {
    this.process?.kill();
    this.process = undefined;
  }

  /** What was not synced is lost or torn. */
  cutPower(): void {
    this.kill();
    const { capacityBytes } = this.disk;
    this.disk = Object.assign(this.disk.afterPowerCut(this.world.random), { capacityBytes });
  }

  replaceDisk(): void {
    this.kill();
    this.disk = new SimulatedDisk();
  }
}

/** Time, chance and a network that all follow from one seed, so that any run can be repeated. */
export class World {
  readonly timeline = new Timeline();
  readonly random: Random;
  readonly network: SimulatedNetwork;

  constructor(seed: number) {
    this.random = seededRandom(seed);
    this.network = new SimulatedNetwork(this.timeline, this.random);
  }

  machine(name: string): Machine {
    return new Machine(name, this);
  }
}
