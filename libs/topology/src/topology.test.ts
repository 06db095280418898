import { expect, test } from 'vitest';
import { planGrowth } from './placement';
import { Topology } from './topology';

const volume = (id, more?) => ({ id, collection: 'c', sizeBytes: 0, writable: true, ...more });
const disk = (freeBytes, ...volumes) => ({ freeBytes, freeVolumes: Math.min(freeBytes, 1), volumes });
const server = (serverId, disks, more?) => ({
  serverId,
  incarnation: 'a',
  sequence: 1,
  address: `${serverId}:80.90`,
  disks,
  ...more,
});
const plan = (servers, more?) =>
  planGrowth(servers, { collection: 'c', ...more }).map((at) => `${at.server.serverId}/${at.disk}`);

test('each disk with room and no writable volume gets one, the emptiest first', () => {
  const first = server('a', [disk(5, volume(1)), disk(7, volume(2, { writable: false })), disk(0)]);
  const second = server('b', [disk(9, volume(3, { collection: 'other' }))]);
  expect(plan([first, second])).toEqual(['b/0', 'a/1']);
});

test('a collection writes to eight volumes at most', () => {
  const servers = Array.from({ length: 20 }, (_, n) =>
    server(`s${n}`, [n < 6 ? disk(1, volume(n)) : disk(n)]),
  );
  expect(plan(servers)).toEqual(['s19/0', 's18/0']);
});

test('growth keeps to the place that was asked for', () => {
  const servers = [
    server('a', [disk(2)], { dataCenter: 'x', rack: '1' }),
    server('b', [disk(1)], { dataCenter: 'y', rack: '1' }),
  ];
  expect(plan(servers, { dataCenter: 'y' })).toEqual(['b/0']);
  expect(plan(servers, { dataNode: 'a:80' })).toEqual(['a/0']);
  expect(plan(servers, { rack: '2' })).toEqual([]);
});

test('a late report is ignored, but the first one after a restart is not', () => {
  const topology = new Topology();
  topology.observe(server('a', [disk(1, volume(1))], { sequence: 5 }), 0);
  expect(topology.observe(server('a', [], { sequence: 4 }), 0)).toEqual([]);
  expect(topology.volumeOn('a', 1)).toBeDefined();
  expect(topology.observe(server('a', [], { incarnation: 'b' }), 0)).toEqual([1]);
  expect(topology.volumeOn('a', 1)).toBeUndefined();
});

test('only silent servers are dropped', () => {
  const topology = new Topology();
  topology.observe(server('silent', []), 10);
  topology.observe(server('alive', []), 30);
  expect(topology.dropSilent(20).map(({ serverId }) => serverId)).toEqual(['silent']);
  expect(topology.servers().map(({ serverId }) => serverId)).toEqual(['alive']);
});
