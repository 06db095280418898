import type { ServerName, WorkloadName } from './names.js';
import { workloads } from './workloads.js';

interface Choice {
  rounds: number;
  workloads: WorkloadName[];
  servers: ServerName[];
}

interface ScheduledTrial {
  round: number;
  workload: WorkloadName;
  server: ServerName;
}

/**
 * A shared host speeds up and slows down over minutes. Figures that will be compared are
 * therefore taken back to back, and a different server goes first in each round.
 */
export function schedule(choice: Choice): ScheduledTrial[] {
  const trials: ScheduledTrial[] = [];
  for (let round = 1; round <= choice.rounds; round++) {
    for (const workload of choice.workloads) {
      const servers = choice.servers.filter((server) => workloads[workload].servers.includes(server));
      const first = (round - 1) % servers.length;
      const rotated = [...servers.slice(first), ...servers.slice(0, first)];
      trials.push(...rotated.map((server) => ({ round, workload, server })));
    }
  }
  return trials;
}
