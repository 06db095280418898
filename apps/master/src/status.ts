// The master's view of the cluster, with the field names of SeaweedFS's /dir/status.
import { hostAndPort, parseAddress } from '@kelp/service';
import type { DiskFacts, ServerFacts } from '@kelp/topology';

export function httpUrlOf(address: string): string {
  const { host, port } = parseAddress(address);
  return hostAndPort(host, port);
}

function groupBy<Item>(items: readonly Item[], keyOf: (item: Item) => string): [string, Item[]][] {
  const keys = [...new Set(items.map(keyOf))].sort();
  return keys.map((key) => [key, items.filter((item) => keyOf(item) === key)]);
}

function capacityOf(disks: readonly DiskFacts[]): { Max: number; Free: number; FreeBytes: number } {
  const sum = (amount: (disk: DiskFacts) => number): number =>
    disks.reduce((total, disk) => total + amount(disk), 0);
  return {
    Max: sum((disk) => disk.volumes.length + disk.freeVolumes),
    Free: sum((disk) => disk.freeVolumes),
    FreeBytes: sum((disk) => disk.freeBytes),
  };
}

function describeNode({ serverId, address, publicUrl, disks }: ServerFacts): object {
  const ids = disks.flatMap(({ volumes }) => volumes.map(({ id }) => id)).sort((a, b) => a - b);
  return {
    Id: serverId,
    Url: httpUrlOf(address),
    PublicUrl: publicUrl,
    Volumes: ids.length,
    EcShards: 0,
    ...capacityOf(disks),
    VolumeIds: ids.join(' '),
  };
}

export function describeTopology(servers: readonly ServerFacts[]): object {
  const disks = servers.flatMap((server) => server.disks);
  const volumes = disks.flatMap((disk) => disk.volumes);
  return {
    ...capacityOf(disks),
    DataCenters: groupBy(servers, ({ dataCenter }) => dataCenter).map(([Id, inCenter]) => ({
      Id,
      Racks: groupBy(inCenter, ({ rack }) => rack).map(([Id, inRack]) => ({
        Id,
        DataNodes: inRack.map(describeNode),
      })),
    })),
    Layouts: groupBy(volumes, ({ collection }) => collection).map(([collection, inCollection]) => ({
      collection,
      replication: '000',
      ttl: '',
      diskType: 'hdd',
      writables: inCollection.filter(({ writable }) => writable).map(({ id }) => id),
    })),
  };
}
