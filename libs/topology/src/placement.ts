import { KelpError } from '@kelp/service';
import type { DiskFacts, ServerFacts } from './topology';
import { type Spread, spreadOf, type VolumeKind } from './volume-kind';

/** More would spread a kind's writes too thin for group commit. */
export const activeVolumesMax = 8;

export interface Placement {
  readonly kind: VolumeKind;
  /** Each of these that is set narrows where the first copy goes. */
  readonly dataCenter?: string;
  readonly rack?: string;
  /** A server's `host:port`. */
  readonly dataNode?: string;
}

/** A volume of the kind that takes writes, or soon will. */
export interface ActiveVolume {
  readonly id: number;
  /** The first is its primary, unless that has failed. */
  readonly members: readonly string[];
}

export interface DiskChoice {
  readonly server: ServerFacts;
  /** A position in the server's disks. */
  readonly disk: number;
}

interface Candidate extends DiskChoice {
  /** How many active volumes the disk holds, and how many its server is first for. */
  readonly load: number;
  readonly firsts: number;
  readonly freeBytes: number;
}

export function isEligible(server: ServerFacts, { dataCenter, rack, dataNode }: Placement): boolean {
  return (
    (!dataCenter || server.dataCenter === dataCenter) &&
    (!rack || server.rack === rack) &&
    (!dataNode || server.address.replace(/(:\d+)\.\d+$/, '$1') === dataNode)
  );
}

export function hasRoom({ freeVolumes, volumes }: DiskFacts): boolean {
  return freeVolumes > 0 || volumes.some((volume) => volume.hasRoom);
}

/** The disks for one more volume, the first copy's first. Throws what is missing if there are none. */
export function placeVolume(
  servers: readonly ServerFacts[],
  placement: Placement,
  active: readonly ActiveVolume[],
): DiskChoice[] {
  const [best] = placings(candidatesFor(servers, placement, active), placement);
  if (!best) throw whatIsMissing(servers, placement);
  return best;
}

/**
 * The disks for one more volume, if one is wanted: writes should reach every disk, through as many
 * volumes as there are disks, so that the loss of a server leaves some of them whole.
 */
export function planGrowth(
  servers: readonly ServerFacts[],
  placement: Placement,
  active: readonly ActiveVolume[],
): DiskChoice[] | undefined {
  if (active.length >= activeVolumesMax) return undefined;
  let best: Candidate[] | undefined;
  let count = 0;
  for (const placing of placings(candidatesFor(servers, placement, active), placement)) {
    best ??= placing;
    if (++count > active.length || best.some(({ load }) => load === 0)) return best;
  }
  return undefined;
}

/** The disks of the right type with room: the least busy first, and among those the emptiest. */
function candidatesFor(
  servers: readonly ServerFacts[],
  { kind }: Placement,
  active: readonly ActiveVolume[],
): Candidate[] {
  const activeIds = new Set(active.map(({ id }) => id));
  const candidates = servers.flatMap((server) => {
    const firsts = active.filter(({ members }) => members[0] === server.serverId).length;
    return server.disks.flatMap(({ diskType, freeVolumes, freeBytes, volumes }, disk) => {
      const load = volumes.filter(({ id }) => activeIds.has(id)).length;
      return diskType === kind.diskType && freeVolumes > 0 ? { server, disk, load, firsts, freeBytes } : [];
    });
  });
  return candidates.sort((a, b) => a.load - b.load || a.firsts - b.firsts || b.freeBytes - a.freeBytes);
}

/** For each disk that can take the first copy, the best way to place all. */
function* placings(candidates: readonly Candidate[], placement: Placement): Iterable<Candidate[]> {
  const spread = spreadOf(placement.kind.replication);
  // A server that is first for no volume yet is kept free for that.
  const followers = candidates.toSorted((a, b) => a.load - b.load || b.firsts - a.firsts);
  for (const first of candidates) {
    if (!isEligible(first.server, placement)) continue;
    const around = surroundings(first.server, followers);
    if (shortfalls(around, spread).length > 0) continue;
    yield [first, ...levels.flatMap((level) => around[level].slice(0, spread[level]))];
  }
}

const levels = ['sameRack', 'otherRacks', 'otherDataCenters'] as const;
type Surroundings = Record<keyof Spread, Candidate[]>;

/** The best disk of each other server in the rack, each other rack in the data center, and each other data center. */
function surroundings(home: ServerFacts, candidates: readonly Candidate[]): Surroundings {
  const around: Surroundings = { sameRack: [], otherRacks: [], otherDataCenters: [] };
  const taken = new Set([`sameRack ${home.serverId}`]);
  for (const candidate of candidates) {
    const [level, place] = distance(home, candidate.server);
    if (!taken.has(`${level} ${place}`)) around[level].push(candidate);
    taken.add(`${level} ${place}`);
  }
  return around;
}

function distance(home: ServerFacts, { dataCenter, rack, serverId }: ServerFacts): [keyof Spread, string] {
  if (dataCenter !== home.dataCenter) return ['otherDataCenters', dataCenter];
  return rack === home.rack ? ['sameRack', serverId] : ['otherRacks', rack];
}

function shortfalls(around: Surroundings, spread: Spread): (keyof Spread)[] {
  return levels.filter((level) => around[level].length < spread[level]);
}

function whatIsMissing(servers: readonly ServerFacts[], placement: Placement): KelpError {
  const { replication, diskType } = placement.kind;
  if (servers.length === 0) {
    return new KelpError('Unavailable', 'no volume server has reported to the master');
  }
  if (!servers.some((server) => isEligible(server, placement))) {
    return new KelpError(
      'InvalidArgument',
      'no volume server is in the data center, rack or node that was asked for',
    );
  }

  // If it would work on empty disks, then room is what is missing.
  const emptied = servers.map((server) => ({
    ...server,
    disks: server.disks.map((disk) => ({ ...disk, freeVolumes: 1 })),
  }));
  const candidates = candidatesFor(emptied, placement, []);
  const spread = spreadOf(replication);
  const [nearest] = candidates
    .filter(({ server }) => isEligible(server, placement))
    .map(({ server }) => describeShortfalls(server, surroundings(server, candidates), spread))
    .sort((a, b) => a.length - b.length);
  if (!nearest) {
    return new KelpError('PlacementUnmet', `no live volume server has a disk of type ${diskType}`);
  }
  if (nearest.length > 0) {
    const needs = nearest.join('; and ');
    return new KelpError(
      'PlacementUnmet',
      `replication ${replication} on disks of type ${diskType} needs ${needs}`,
    );
  }
  const lack =
    replication === '000'
      ? 'no volume server has room'
      : `too few volume servers have room for replication ${replication}`;
  return new KelpError('NoSpace', `${lack}: disks of type ${diskType} are full or have their -max volumes`);
}

function describeShortfalls(
  { dataCenter, rack }: ServerFacts,
  around: Surroundings,
  spread: Spread,
): string[] {
  const places = {
    sameRack: ['live servers in one rack', `rack ${rack} has`],
    otherRacks: ['racks in one data center', `${dataCenter} has`],
    otherDataCenters: ['data centers', 'the cluster has'],
  } as const;
  return shortfalls(around, spread).map((level) => {
    const [needed, owner] = places[level];
    return `${spread[level] + 1} ${needed}, but ${owner} ${around[level].length + 1}`;
  });
}
