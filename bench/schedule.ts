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

/** The order for a round, counted from 1: each item goes first in turn. */
export function inTurn<T>(items: readonly T[], round: number): T[] {
  const first = (round - 1) % items.length;
  return [...items.slice(first), ...items.slice(0, first)];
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
      trials.push(...inTurn(servers, round).map((server) => ({ round, workload, server })));
    }
  }
  return trials;
}
