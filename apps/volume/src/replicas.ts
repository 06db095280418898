import type { Member } from '@kelp/replication';
import type {
  Attempt,
  BeginRequest,
  ConcludeRequest,
  CopyState,
  Progress,
  ReplicaApi,
  ShipRequest,
} from '@kelp/rpc';
import { KelpError } from '@kelp/service';
import type { VolumeSet } from './volume-set';

/** A volume server as the primaries of its volumes see it. */
export class Replicas implements ReplicaApi {
  constructor(
    private readonly volumes: VolumeSet,
    private readonly incarnation: string,
  ) {}

  async greet(request: Attempt): Promise<CopyState> {
    return this.#memberFor(request).greet(request);
  }

  async begin(request: BeginRequest): Promise<Progress> {
    const member = this.#memberFor(request);
    if (request.isRebuild && !request.resumes) {
      this.volumes.checkRoomToRebuild(request.logId, request.position);
    }
    return member.begin(request);
  }

  async ship(request: ShipRequest): Promise<Progress> {
    const member = this.#memberFor(request);
    if (request.isBase) this.volumes.checkRoomToRebuild(request.logId, request.data.length);
    this.volumes.takeRoom(request.logId, request.data.length);
    return member.ship(request);
  }

  async conclude(request: ConcludeRequest): Promise<Progress> {
    return this.#memberFor(request).conclude(request);
  }

  /** The incarnation also keeps out the primaries of another cluster, and those who mean another server. */
  #memberFor({ logId, incarnation }: Attempt): Member {
    if (incarnation !== this.incarnation) {
      throw new KelpError('Unavailable', 'another process has this address now');
    }
    const { member } = this.volumes.get(logId);
    if (!member) throw new KelpError('InvalidArgument', `volume ${logId} is not replicated`);
    return member;
  }
}
