import type { VolumeHolder } from '@kelp/rpc';
import {
  hasCode,
  type HttpReply,
  type HttpRequest,
  integerParameter,
  jsonReply,
  KelpError,
  messageOf,
  methodNotAllowed,
  type Parameters,
  parseAddress,
  parseQuery,
  readWhole,
  refuseUnbuiltPlacement,
  version,
} from '@kelp/service';
import { assignCountMax, type Assigner } from './assigner';
import type { Cluster } from './cluster';
import { checkBlobCollection } from './collections';
import type { ClusterState } from './state/cluster-state';
import { describeTopology, httpUrlOf } from './status';

const formBytesMax = 4096;

function describeHolder({ address, publicUrl, dataCenter }: VolumeHolder): object {
  return { url: httpUrlOf(address), publicUrl, dataCenter, grpcPort: parseAddress(address).grpcPort };
}

export class MasterHttpApi {
  readonly #routes = new Map<string, (parameters: Parameters) => HttpReply | Promise<HttpReply>>([
    ['/dir/assign', (parameters) => this.#assign(parameters)],
    ['/dir/lookup', (parameters) => this.#lookup(parameters)],
    ['/dir/status', (parameters) => this.#topologyStatus(parameters)],
    ['/cluster/status', (parameters) => this.#clusterStatus(parameters)],
  ]);

  constructor(
    private readonly address: string,
    private readonly state: ClusterState,
    private readonly cluster: Cluster,
    private readonly assigner: Assigner,
  ) {}

  async route({ method, path, body }: HttpRequest, parameters: Parameters): Promise<HttpReply> {
    const route = this.#routes.get(path);
    if (!route) throw new KelpError('NotFound', `the master has ${[...this.#routes.keys()].join(', ')}`);
    if (method === 'GET' || method === 'HEAD') return route(parameters);
    if (method !== 'POST') return methodNotAllowed('GET, HEAD, POST');

    const form = parseQuery((await readWhole(body, formBytesMax)).toString('latin1'));
    return route(new Map([...parameters, ...form]));
  }

  async #assign(parameters: Parameters): Promise<HttpReply> {
    try {
      refuseUnbuiltPlacement(parameters);
      const collection = parameters.get('collection') ?? '';
      checkBlobCollection(collection);
      const count = integerParameter(parameters, 'count', 1, [1, assignCountMax]);
      const [dataCenter, rack, dataNode] = ['dataCenter', 'rack', 'dataNode'].map((name) =>
        parameters.get(name),
      );

      const { fileId, location } = await this.assigner.assign(
        { collection, dataCenter, rack, dataNode },
        count,
      );
      return jsonReply(200, { fid: fileId, ...location.holders.map(describeHolder)[0], count }, parameters);
    } catch (error) {
      if (!hasCode(error, 'InvalidArgument', 'NotImplemented', 'NoSpace')) throw error;
      return jsonReply(406, { error: messageOf(error) }, parameters);
    }
  }

  #lookup(parameters: Parameters): HttpReply {
    const asked = [parameters.get('volumeId'), parameters.get('fileId')].find(Boolean) ?? '';
    const [, volumeId] = /^(\d{1,10})(?:,.*)?$/.exec(asked) ?? [];
    if (!volumeId) throw new KelpError('InvalidArgument', 'give a volumeId or a fileId');

    const { holders } = this.cluster.locate(Number(volumeId));
    return jsonReply(200, { volumeOrFileId: volumeId, locations: holders.map(describeHolder) }, parameters);
  }

  #topologyStatus(parameters: Parameters): HttpReply {
    const Topology = describeTopology(this.cluster.topology.servers());
    return jsonReply(200, { Version: version, TopologyId: this.state.clusterId, Topology }, parameters);
  }

  #clusterStatus(parameters: Parameters): HttpReply {
    return jsonReply(
      200,
      { IsLeader: true, Leader: this.address, Peers: [], MaxVolumeId: this.state.maxVolumeId },
      parameters,
    );
  }
}
