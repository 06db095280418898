// A look inside the cluster, which none of its processes could take.
import type { Member } from '@kelp/replication';
import type { VolumeNode } from '@kelp/volume';
import { folder, type Host, type SimulatedCluster } from './cluster';

export interface CopyView {
  readonly host: Host<VolumeNode>;
  /** Unset while the server is down or lacks the volume. */
  readonly member: Member | undefined;
  pathOf(suffix: string): string;
}

export interface VolumeView {
  readonly id: number;
  readonly epoch: number;
  readonly primary: string;
  readonly inSync: readonly string[];
  readonly copies: readonly CopyView[];
}

/** The open volumes in the leader's catalog, or `undefined` if there is no leader. */
export function volumesOf(cluster: SimulatedCluster): VolumeView[] | undefined {
  const catalog = cluster.leader?.node?.state.volumes;
  if (!catalog) return undefined;
  const open = [...catalog.values()].filter(({ state }) => state === 'open');
  return open.map(({ id, collection, epoch, primary, inSync, members }) => {
    const hosts = cluster.volumeServers.filter(({ machine }) => members.includes(machine.name));
    const copies = hosts.map((host) => ({
      host,
      member: host.node?.volumes.all().find(({ volume }) => volume.place.id === id)?.member,
      pathOf: (suffix: string) => `${folder}/${collection && `${collection}_`}${id}${suffix}`,
    }));
    return { id, epoch, primary, inSync, copies };
  });
}

/** Whether every copy is in sync, and its primary has no other plans. */
export function isWhole({ epoch, inSync, copies }: VolumeView): boolean {
  const reports = copies.map(({ member }) => member?.report());
  const leads = reports.some(
    (report) => report?.takesPuts && report.standsFor === epoch && report.wantedInSync.length === 0,
  );
  const follows = ({ member }: CopyView): boolean =>
    member?.status.replicas.every(({ state }) => state === 'in sync') ?? false;
  return (
    leads &&
    inSync.length === copies.length &&
    copies.every(follows) &&
    !reports.some((report) => report?.needsRebuild)
  );
}

/** Whether it is whole, and each copy has all of the log and knows it to be committed. */
export function isAtRest(volume: VolumeView): boolean {
  const positions = volume.copies.flatMap(({ member }) => [
    member?.report().synced,
    member?.status.committed,
  ]);
  return isWhole(volume) && new Set(positions).size === 1;
}

/** Whether all masters are up, are voters, and follow one leader. */
export function mastersAgree({ leader, masters }: SimulatedCluster): boolean {
  const members = leader?.node?.group.status.members ?? [];
  return (
    members.length === masters.length &&
    masters.every(({ node }) => {
      const status = node?.group.status;
      const isVoter = status?.members.some(({ id, isVoter }) => isVoter && id === status.nodeId) ?? false;
      return isVoter && status?.leader === leader?.address && members.some(({ id }) => id === status?.nodeId);
    })
  );
}
