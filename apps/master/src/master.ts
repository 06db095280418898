import {
  type FindWritableRequest,
  type HeartbeatRequest,
  type HeartbeatResponse,
  type KeyRange,
  type LeaseKeysRequest,
  type LocateVolumeRequest,
  type MasterApi,
  type RegisterNamespaceRequest,
  type RegisterNamespaceResponse,
  required,
  type VolumeLocation,
  type VolumeMapUpdate,
  type WatchVolumesRequest,
} from '@kelp/rpc';
import { KelpError } from '@kelp/service';
import type { Cluster } from './cluster';
import { namespaceCollection } from './collections';
import type { Growth } from './growth';
import type { Replicated } from './state/command-log';

export const keysPerLeaseMax = 1_000_000;

/** The master as other services see it. */
export class Master implements MasterApi {
  constructor(
    private readonly log: Replicated,
    private readonly cluster: Cluster,
    private readonly growth: Growth,
    private readonly volumeSizeLimitBytes: number,
  ) {}

  async heartbeat({ clusterId, report }: HeartbeatRequest): Promise<HeartbeatResponse> {
    this.#refuseStranger(clusterId);
    if (clusterId) await this.cluster.observe(required(report, 'report'));
    return { clusterId: this.log.state.clusterId, volumeSizeLimitBytes: this.volumeSizeLimitBytes };
  }

  async registerNamespace({
    clusterId,
    filerGroup,
    storeId,
  }: RegisterNamespaceRequest): Promise<RegisterNamespaceResponse> {
    this.#refuseStranger(clusterId);
    const collection = namespaceCollection(filerGroup);
    const { state } = this.log;
    if (!state.storeIds.has(filerGroup)) {
      await this.log.propose({ type: 'claimNamespace', filerGroup, storeId });
    }
    if (state.storeIds.get(filerGroup) !== storeId) {
      const advice = "start it on that filer's folder, or give it a -filerGroup of its own";
      throw new KelpError('Forbidden', `this cluster already has a filer with another store; ${advice}`);
    }
    return { clusterId: state.clusterId, collection };
  }

  async leaseKeys({ clusterId, count }: LeaseKeysRequest): Promise<KeyRange> {
    this.#refuseStranger(clusterId);
    if (count < 1 || count > keysPerLeaseMax) {
      throw new KelpError('InvalidArgument', `a lease has 1 to ${keysPerLeaseMax} keys`);
    }
    return { first: await this.log.propose({ type: 'leaseKeys', count }), count };
  }

  async findWritable({ clusterId, collection }: FindWritableRequest): Promise<VolumeLocation> {
    this.#refuseStranger(clusterId);
    if (!this.namespaceCollections().includes(collection)) {
      throw new KelpError(
        'InvalidArgument',
        `no filer has registered the collection ${JSON.stringify(collection)}`,
      );
    }
    return this.growth.findWritable({ collection });
  }

  locateVolume({ clusterId, volumeId }: LocateVolumeRequest): Promise<VolumeLocation> {
    return new Promise((resolve) => {
      this.#refuseStranger(clusterId);
      resolve(this.cluster.locate(volumeId));
    });
  }

  watchVolumes({ clusterId }: WatchVolumesRequest, stop: AbortSignal): AsyncIterable<VolumeMapUpdate> {
    this.#refuseStranger(clusterId);
    return this.cluster.feed.watch(stop);
  }

  namespaceCollections(): string[] {
    return [...this.log.state.storeIds.keys()].map(namespaceCollection);
  }

  /** A master that lost its folder would issue file ids again, and new data would overwrite old. */
  #refuseStranger(clusterId: string): void {
    const own = this.log.state.clusterId;
    if (clusterId === '' || clusterId === own) return;
    const advice = "check -master, and that the master's -mdir is the folder that it had before";
    throw new KelpError(
      'Forbidden',
      `this data belongs to cluster ${clusterId}, but the master leads ${own}; ${advice}`,
    );
  }
}
