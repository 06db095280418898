import { streamedChunkBytesMax, type Surroundings } from '@kelp/client';
import type { Environment, Limits } from '@kelp/replication';
import { BackgroundJob, type Loan, Teardown } from '@kelp/service';
import type { FolderConfig } from './folder';
import { Heartbeat, type Whereabouts } from './heartbeat';
import { Identity } from './identity';
import { Replicas } from './replicas';
import { VolumeServer } from './volume-server';
import { VolumeSet } from './volume-set';

/** Bounds what a start after a crash has to replay. */
const checkpointMs = 2000;
const measureMs = 1000;
/** More at once would only share the same disks, and each takes memory. */
const incomingRebuildsMax = 2;

export interface VolumeNodeConfig extends Omit<Whereabouts, 'address'> {
  /** Unless it is set, one is generated at the first start. */
  readonly serverId: string | undefined;
  readonly folders: readonly FolderConfig[];
  readonly masters: readonly string[];
  readonly limits: Limits;
}

export interface VolumeNode {
  readonly server: VolumeServer;
  readonly replicas: Replicas;
  readonly volumes: VolumeSet;
  readonly heartbeat: Heartbeat;
  /** Lends memory for batches on their way between copies. */
  borrow(size: number): Loan;
  close(): Promise<void>;
}

/** A volume server without its ports. */
export function openVolumeServer(
  config: VolumeNodeConfig,
  { runtime, peers, address }: Surroundings,
): Promise<VolumeNode> {
  const { publicUrl, dataCenter, rack, limits } = config;
  const { disk, clock, log, memory } = runtime;

  // Writers hold their loans until their bytes are shipped, so waiting for one here could deadlock.
  function borrow(size: number): Loan {
    const loan = size > streamedChunkBytesMax ? memory.tryBorrow(size) : undefined;
    return loan ?? { bytes: Buffer.allocUnsafe(size), release: () => undefined };
  }

  return Teardown.guard(async (teardown) => {
    const paths = config.folders.map(({ path }) => path);
    for (const path of paths) teardown.add(await disk.claimFolder(path));
    const identity = await Identity.load(runtime, paths, config.serverId);
    const environment: Environment = {
      serverId: identity.serverId,
      limits,
      clock,
      log,
      borrow,
      connect: (peer) => peers.replicas.at(peer),
      admitsRebuild: () =>
        volumes.all().filter(({ member }) => member?.follower.isRebuilding).length < incomingRebuildsMax,
      reportSoon: () => heartbeat.beatNow(),
    };
    const volumes: VolumeSet = teardown.add(new VolumeSet(config.folders, disk, environment));
    const heartbeat = new Heartbeat({ address, publicUrl, dataCenter, rack }, identity, volumes, runtime);
    await volumes.load();

    async function checkpoint(): Promise<'idle'> {
      for (const { volume } of volumes.all()) await volume.checkpoint();
      return 'idle';
    }
    const measure = (): Promise<'idle'> => volumes.measureFreeSpace().then(() => 'idle');
    teardown.add(
      new BackgroundJob({ name: 'checkpoint volumes', intervalMs: checkpointMs, step: checkpoint }, runtime),
    );
    teardown.add(
      new BackgroundJob({ name: 'measure free space', intervalMs: measureMs, step: measure }, runtime),
    );

    const server = new VolumeServer(identity, volumes, heartbeat, peers, clock);
    peers.volumeServers.host(address, server);
    teardown.add(heartbeat.start(peers.anyMaster(config.masters)));
    const replicas = new Replicas(volumes, heartbeat.incarnation);
    return { server, replicas, volumes, heartbeat, borrow, close: teardown.close };
  });
}
