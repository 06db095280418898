import type { Clock } from './clock';
import type { DigestPool } from './digest/pool';
import type { Disk } from './disk/disk';
import type { Log } from './log';
import type { MemoryBudget } from './memory-budget';
import type { Random } from './random';

/** What a service gets from the process that hosts it. */
export interface Runtime {
  readonly log: Log;
  readonly clock: Clock;
  readonly disk: Disk;
  readonly random: Random;
  readonly memory: MemoryBudget;
  readonly digests: DigestPool;
}
