import type { Hosting, RunningService } from '@kelp/client';
import { volumeService } from '@kelp/rpc';
import {
  BackgroundJob,
  type HttpReply,
  type HttpRequest,
  innerApiHandler,
  jsonReply,
  KelpError,
  type Parameters,
  Teardown,
} from '@kelp/service';
import { hasRoom } from '@kelp/topology';
import { Heartbeat, type Whereabouts } from './heartbeat';
import { BlobRoutes } from './http/blobs';
import { ChunkRoutes } from './http/chunks';
import { describeVolumes } from './http/status';
import { Identity } from './identity';
import { VolumeServer } from './volume-server';
import { type FolderConfig, VolumeSet } from './volume-set';

/** Bounds what a start after a crash has to replay. */
const checkpointMs = 2000;
const chunksRoot = '/chunks/';

export interface VolumeConfig extends Omit<Whereabouts, 'address'> {
  readonly folders: readonly FolderConfig[];
  readonly master: string;
  readonly blobBytesMax: number;
}

export function startVolumeServer(config: VolumeConfig, hosting: Hosting): Promise<RunningService> {
  const { runtime, peers, address, allowedHosts } = hosting;
  const { publicUrl, dataCenter, rack } = config;
  return Teardown.guard(async (teardown) => {
    const paths = config.folders.map(({ path }) => path);
    for (const path of paths) teardown.add(await runtime.disk.claimFolder(path));
    const identity = await Identity.load(runtime.disk, paths);
    const volumes = teardown.add(new VolumeSet(config.folders, runtime));
    await volumes.load();

    const heartbeat = new Heartbeat({ address, publicUrl, dataCenter, rack }, identity, volumes);
    const server = new VolumeServer(identity, volumes, heartbeat, runtime.clock);
    const blobs = new BlobRoutes(server, volumes, config.blobBytesMax, runtime);
    const chunks = new ChunkRoutes(server, runtime.memory);

    async function route(request: HttpRequest, parameters: Parameters): Promise<HttpReply> {
      const { path } = request;
      if (path === '/status') return jsonReply(200, describeVolumes(volumes), parameters);
      if (path.startsWith(chunksRoot)) {
        return chunks.route(path.slice(chunksRoot.length), request, parameters);
      }
      return blobs.route(request, parameters);
    }
    async function checkReady(): Promise<void> {
      heartbeat.checkHeard();
      await volumes.measureFreeSpace();
      if (!volumes.report().some(hasRoom)) {
        throw new KelpError('NoSpace', 'each disk is full, has failed or has its -max volumes');
      }
    }
    async function checkpoint(): Promise<'idle'> {
      for (const volume of volumes.all()) await volume.checkpoint();
      return 'idle';
    }

    peers.volumeServers.host(address, server);
    teardown.add(
      new BackgroundJob({ name: 'checkpoint volumes', intervalMs: checkpointMs, step: checkpoint }, runtime),
    );
    teardown.add(hosting.rpc.serve(volumeService, server, runtime.log));
    teardown.add(
      hosting.http.serve(
        innerApiHandler({ log: runtime.log, allowedHosts, checkReady, route }),
        hosting.idleMs,
      ),
    );
    teardown.add(heartbeat.start(peers.masters.at(config.master), runtime));
    return { checkReady, close: teardown.close };
  });
}
