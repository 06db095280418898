import { join } from 'node:path';
import type { Hosting, RunningService } from '@kelp/client';
import { masterService } from '@kelp/rpc';
import { BackgroundJob, innerApiHandler, Teardown } from '@kelp/service';
import { Assigner } from './assigner';
import { Cluster } from './cluster';
import { Growth } from './growth';
import { MasterHttpApi } from './http-api';
import { Master } from './master';
import { CommandLog } from './state/command-log';

const patrolMs = 1000;

export interface MasterConfig {
  /** The master keeps its state in `master` below this folder. */
  readonly folder: string;
  readonly volumeSizeLimitBytes: number;
}

export function startMaster(config: MasterConfig, hosting: Hosting): Promise<RunningService> {
  const { runtime, peers, address, allowedHosts } = hosting;
  return Teardown.guard(async (teardown) => {
    const folder = join(config.folder, 'master');
    teardown.add(await runtime.disk.claimFolder(folder));
    const log = teardown.add(await CommandLog.open(runtime.disk, folder));

    const cluster = new Cluster(log, peers, runtime);
    const growth = new Growth(log, cluster, peers);
    const master = new Master(log, cluster, growth, config.volumeSizeLimitBytes);
    const api = new MasterHttpApi(address, log.state, cluster, new Assigner(log, growth));

    function dropSilentServers(): Promise<'idle'> {
      cluster.dropSilentServers();
      return Promise.resolve('idle');
    }
    // Gateways ask for a volume only when they have none, so this is what brings a new disk into use.
    async function spreadWrites(): Promise<'idle'> {
      for (const collection of master.namespaceCollections()) await growth.grow({ collection });
      return 'idle';
    }
    teardown.add(
      new BackgroundJob(
        { name: 'drop silent servers', intervalMs: patrolMs, step: dropSilentServers },
        runtime,
      ),
    );
    teardown.add(
      new BackgroundJob({ name: 'grow volumes', intervalMs: patrolMs, step: spreadWrites }, runtime),
    );

    const checkReady = (): Promise<void> => Promise.resolve().then(() => growth.checkRoom());
    const handler = innerApiHandler({
      log: runtime.log,
      allowedHosts,
      checkReady,
      route: api.route.bind(api),
    });
    peers.masters.host(address, master);
    teardown.add(hosting.rpc.serve(masterService, master, runtime.log));
    teardown.add(hosting.http.serve(handler, hosting.idleMs));
    return { checkReady, close: teardown.close };
  });
}
