// Runs the seeds that it is sent, one at a time. `pool.ts` bundles it.
import { runSeed } from './random/run';

export interface Job {
  readonly seed: number;
  readonly traces: boolean;
}

process.on('message', ({ seed, traces }: Job) => {
  void runSeed(seed, traces ? console.log : undefined).then((outcome) => process.send?.(outcome));
});
