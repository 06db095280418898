import type { DiskFacts, ServerFacts, VolumeFacts } from './topology';

/** More would spread a collection's writes too thin for group commit. */
const writableVolumesMax = 8;

export interface Placement {
  readonly collection: string;
  /** Each of these narrows the choice of servers, if it is set. */
  readonly dataCenter?: string;
  readonly rack?: string;
  /** A server's `host:port`. */
  readonly dataNode?: string;
}

export interface DiskChoice {
  readonly server: ServerFacts;
  /** A position in the server's disks. */
  readonly disk: number;
}

export function eligibleServers(
  servers: readonly ServerFacts[],
  { dataCenter, rack, dataNode }: Placement,
): ServerFacts[] {
  return servers.filter(
    (server) =>
      (!dataCenter || server.dataCenter === dataCenter) &&
      (!rack || server.rack === rack) &&
      (!dataNode || server.address.replace(/(:\d+)\.\d+$/, '$1') === dataNode),
  );
}

export function hasRoom({ freeVolumes, volumes }: DiskFacts): boolean {
  return freeVolumes > 0 || volumes.some(({ writable }) => writable);
}

function takesWrites(volume: VolumeFacts, { collection }: Placement): boolean {
  return volume.writable && volume.collection === collection;
}

export function writableVolumes(servers: readonly ServerFacts[], placement: Placement): VolumeFacts[] {
  return eligibleServers(servers, placement)
    .flatMap(({ disks }) => disks.flatMap(({ volumes }) => volumes))
    .filter((volume) => takesWrites(volume, placement));
}

/** Where to add volumes so that a collection writes to one on each disk, the emptiest disks first. */
export function planGrowth(servers: readonly ServerFacts[], placement: Placement): DiskChoice[] {
  const wanted = Math.max(0, writableVolumesMax - writableVolumes(servers, placement).length);
  return eligibleServers(servers, placement)
    .flatMap((server) => server.disks.map((facts, disk) => ({ server, disk, facts })))
    .filter(
      ({ facts }) => facts.freeVolumes > 0 && !facts.volumes.some((volume) => takesWrites(volume, placement)),
    )
    .sort((a, b) => b.facts.freeBytes - a.facts.freeBytes)
    .slice(0, wanted)
    .map(({ server, disk }) => ({ server, disk }));
}
