import type { Hosting, RunningService } from '@kelp/client';
import type { KeyPair } from '@kelp/iam';
import type { RootKeys } from '@kelp/rpc';
import { BackgroundJob, Teardown } from '@kelp/service';
import { Backend } from './backend';
import { Gateway } from './gateway';

const refreshMs = 1000;
const retryMs = 100;

export interface GatewayConfig {
  readonly filer: string;
  /** Without them, the gateway uses the filer's. */
  readonly rootKeys: KeyPair | undefined;
}

export interface RunningGateway extends RunningService {
  rootKeys(): Promise<RootKeys>;
}

export function startGateway(
  config: GatewayConfig,
  { runtime, peers, http, idleMs }: Pick<Hosting, 'runtime' | 'peers' | 'http' | 'idleMs'>,
): RunningGateway {
  const teardown = new Teardown();
  const backend = teardown.add(new Backend(peers.filers.at(config.filer), config.rootKeys, peers, runtime));
  const step = (): Promise<'idle'> => backend.refresh().then(() => 'idle');
  teardown.add(
    new BackgroundJob({ name: 'follow the filer', intervalMs: refreshMs, retryMs, step }, runtime),
  );
  teardown.add(http.serve(new Gateway(backend), idleMs));
  return {
    checkReady: () => backend.checkReady(),
    rootKeys: () => backend.waitForLink().then(() => backend.rootKeys),
    close: teardown.close,
  };
}
