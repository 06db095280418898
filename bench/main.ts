import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { parseOptions, usage, type Options } from './options.js';
import { renderReport } from './report/report.js';
import { emptyResults, type Results } from './results.js';
import { schedule } from './schedule.js';
import { runScript } from './script.js';
import { peerVersions, serverLaunchers } from './servers/catalog.js';
import { withServer } from './servers/lifecycle.js';
import { allowedCores, describeHost, pinThisProcess, requireFreeSpace, requireTool } from './system/host.js';
import { Janitor } from './system/janitor.js';
import { workloads } from './workloads.js';

async function runTrials(options: Options, janitor: Janitor, folder: string): Promise<Results> {
  const cores = allowedCores();
  const launchers = serverLaunchers(options);
  const results = emptyResults();
  const trials = schedule(options);

  for (const [index, { round, workload, server }] of trials.entries()) {
    console.error(`[${index + 1}/${trials.length}] round ${round}, ${workload}, ${server}`);
    const { coreCount, run } = workloads[workload];
    const placement = { janitor, cores: cores.slice(0, coreCount), folder };
    const serverPlacement = { ...placement, folder: join(folder, server) };
    await run({
      server,
      placement,
      seconds: options.seconds,
      results,
      withServer: (objectBytes, use) => withServer(launchers[server], objectBytes, serverPlacement, use),
    });
  }
  return results;
}

/** Finds what would otherwise end the run minutes in. */
function checkHost(options: Options): void {
  if (process.platform !== 'linux') throw new Error('the benchmark needs Linux, for /proc and taskset');
  const chosen = options.workloads.map((name) => workloads[name]);
  requireTool('taskset', 'util-linux');
  if (chosen.some((workload) => workload.needsWrk)) requireTool('wrk', 'wrk');
  if (chosen.some((workload) => workload.coreCount > allowedCores().length)) {
    throw new Error('only one core is available; choose --only small-1core');
  }
  requireFreeSpace(options.dir, Math.max(...chosen.map((workload) => workload.diskBytes)));
}

async function benchmark(options: Options): Promise<void> {
  checkHost(options);
  const setup = {
    host: describeHost(options.dir),
    peers: peerVersions(options),
    rounds: options.rounds,
    seconds: options.seconds,
  };
  // This process is the client for large objects, so it keeps to the server's two cores.
  pinThisProcess(allowedCores().slice(0, 2));

  const janitor = new Janitor();
  try {
    const results = await runTrials(options, janitor, janitor.createFolder(options.dir));
    console.log(renderReport(setup, results));
    if (options.json) await writeFile(options.json, `${JSON.stringify({ setup, results }, null, 2)}\n`);
  } finally {
    await janitor.close();
  }
}

await runScript({ name: 'bench', usage, parseOptions, run: benchmark });
