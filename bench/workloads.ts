import { hugeObjectBytes, loadHugeObject } from './load/huge.js';
import { largeDiskBytes, largeObjectBytes, loadLargeObjects } from './load/large.js';
import { loadSmallObjects, smallObjectBytes } from './load/small.js';
import type { PutAndGet } from './load/target.js';
import { kelpNames, serverNames, type ServerName, type WorkloadName } from './names.js';
import type { Results, ThroughputWorkload } from './results.js';
import type { RunningServer } from './servers/lifecycle.js';
import { runToEnd, type Placement } from './system/child.js';
import { GiB, MB } from './units.js';

/** One workload against one server in one round. */
interface Trial {
  server: ServerName;
  placement: Placement;
  seconds: number;
  results: Results;
  withServer: <T>(objectBytes: number, use: (server: RunningServer) => Promise<T> | T) => Promise<T>;
}

interface Workload {
  servers: readonly ServerName[];
  coreCount: number;
  needsWrk: boolean;
  /** Free space to insist on. Each trial's data is removed before the next. */
  diskBytes: number;
  run: (trial: Trial) => Promise<void>;
}

/** Starting is quick and its time varies a lot, so each round takes several samples. */
const startsPerRound = 3;

function record({ server, results }: Trial, workload: ThroughputWorkload, { put, get }: PutAndGet): void {
  results.throughput.push(
    { server, workload, method: 'PUT', ...put },
    { server, workload, method: 'GET', ...get },
  );
  console.error(`  PUT ${put.requestsPerSecond.toFixed(1)}/s, GET ${get.requestsPerSecond.toFixed(1)}/s`);
}

function smallObjects(name: ThroughputWorkload, coreCount: number): Workload {
  return {
    servers: serverNames,
    coreCount,
    needsWrk: true,
    diskBytes: 4 * GiB,
    async run(trial) {
      const measured = await trial.withServer(smallObjectBytes, (server) =>
        loadSmallObjects(server, trial.placement, trial.seconds),
      );
      record(trial, name, measured);
    },
  };
}

async function runLarge(trial: Trial): Promise<void> {
  const measured = await trial.withServer(largeObjectBytes, (server) =>
    loadLargeObjects(server, trial.seconds),
  );
  record(trial, 'large', measured);
}

async function runHuge(trial: Trial): Promise<void> {
  const measured = await trial.withServer(0, async (server) => ({
    ...(await loadHugeObject(server)),
    peakResidentBytes: server.peakResidentBytes(),
  }));
  trial.results.huge.push({ server: trial.server, ...measured });
  console.error(`  peak ${measured.peakResidentBytes.map((bytes) => Math.round(bytes / MB)).join(' + ')} MB`);
}

async function runReady(trial: Trial): Promise<void> {
  for (let start = 0; start < startsPerRound; start++) {
    const startedAt = performance.now();
    await runToEnd({ program: process.execPath, args: ['-e', '0'] }, trial.placement);
    trial.results.bareNodeMs.push(performance.now() - startedAt);

    const readyMs = await trial.withServer(0, (server) => server.readyMs);
    trial.results.ready.push({ server: trial.server, readyMs });
    console.error(`  ready in ${readyMs.toFixed(0)} ms`);
  }
}

export const workloads: Record<WorkloadName, Workload> = {
  'small-1core': smallObjects('small-1core', 1),
  'small-2core': smallObjects('small-2core', 2),
  large: {
    servers: serverNames,
    coreCount: 2,
    needsWrk: false,
    diskBytes: largeDiskBytes + GiB,
    run: runLarge,
  },
  huge: { servers: kelpNames, coreCount: 2, needsWrk: false, diskBytes: hugeObjectBytes + GiB, run: runHuge },
  ready: { servers: kelpNames, coreCount: 2, needsWrk: false, diskBytes: 0, run: runReady },
};
