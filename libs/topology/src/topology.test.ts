import { describe, expect, test } from 'vitest';
import { placeVolume, planGrowth } from './placement';
import { Topology } from './topology';
import { kindKey, parseKind } from './volume-kind';

const disk = (freeBytes, more?) => ({
  diskType: 'hdd',
  freeBytes,
  freeVolumes: Math.min(freeBytes, 1),
  volumes: [],
  ...more,
});

/** `place` is `dataCenter/rack/serverId`. */
function server(place, disks = [disk(1)], more?) {
  const [dataCenter, rack, serverId] = place.split('/');
  return {
    serverId,
    dataCenter,
    rack,
    incarnation: 'a',
    sequence: 1,
    address: `${serverId}:80.90`,
    disks,
    ...more,
  };
}

const placement = (replication, { diskType = 'hdd', ...constraints } = {}) => ({
  kind: { collection: 'c', replication, diskType, durability: 'sync_all' },
  ...constraints,
});
const nameOf = (disks) => disks.map((at) => `${at.server.serverId}${at.disk || ''}`).join(' ');
const place = (servers, ...wish) => nameOf(placeVolume(servers, placement(...wish), []));

/** Carries out each plan, until there is none. */
function growFully(servers, replication, active = []) {
  const made = [];
  for (let disks; (disks = planGrowth(servers, placement(replication), active));) {
    const id = active.length + 1;
    active.push({ id, members: disks.map(({ server }) => server.serverId) });
    for (const at of disks) at.server.disks[at.disk].volumes.push({ id });
    made.push(nameOf(disks));
  }
  return made;
}

describe('placing a volume', () => {
  const cluster = ['x/1/a', 'x/1/b', 'x/2/c', 'x/3/d', 'y/1/e', 'y/1/f', 'z/1/g'].map((at, n) =>
    server(at, [disk(9 - n)]),
  );

  test.for([
    ['000', 'a'],
    ['001', 'a b'],
    ['010', 'a c'],
    ['020', 'a c d'],
    ['100', 'a e'],
    ['200', 'a e g'],
    ['111', 'a b c e'],
  ])('replication %s goes to %s', ([replication, expected]) => {
    expect(place(cluster, replication)).toBe(expected);
  });

  test('the first copy goes where the others can follow, even if that is not the emptiest disk', () => {
    expect(place([server('x/1/a', [disk(9)]), server('x/2/b'), server('x/2/c')], '001')).toBe('b c');
  });

  test('two disks of one server never hold the same volume', () => {
    expect(place([server('x/1/a', [disk(8), disk(9)]), server('x/1/b')], '001')).toBe('a1 b');
  });

  test('only disks of the type count', () => {
    const ssd = (freeBytes) => disk(freeBytes, { diskType: 'ssd' });
    const servers = [
      server('x/1/a', [disk(9), ssd(1)]),
      server('x/1/b', [disk(9)]),
      server('x/1/c', [ssd(2)]),
    ];
    expect(place(servers, '001', { diskType: 'ssd' })).toBe('c a1');
  });

  test('a request narrows where the first copy goes', () => {
    expect(place(cluster, '100', { dataCenter: 'z' })).toBe('g a');
    expect(place(cluster, '001', { dataNode: 'f:80' })).toBe('f e');
    expect(place(cluster, '010', { dataCenter: 'x', rack: '3' })).toBe('d a');
  });

  test.for([
    [['002'], 'PlacementUnmet', 'needs 3 live servers in one rack, but rack 1 has 2'],
    [['030'], 'PlacementUnmet', 'needs 4 racks in one data center, but x has 3'],
    [['011', { dataCenter: 'y' }], 'PlacementUnmet', 'needs 2 racks in one data center, but y has 1'],
    [['000', { diskType: 'ssd' }], 'PlacementUnmet', 'no live volume server has a disk of type ssd'],
    [['000', { rack: '9' }], 'InvalidArgument', 'rack or node that was asked for'],
  ])('%j is refused with what is missing', ([wish, code, message]) => {
    expect(() => place(cluster, ...wish)).toThrow(
      expect.objectContaining({ code, message: expect.stringContaining(message) }),
    );
  });

  test('a refusal tells a lack of room from a lack of servers', () => {
    expect(() => place([server('x/1/a'), server('x/1/b', [disk(0)])], '001')).toThrow(
      expect.objectContaining({ code: 'NoSpace' }),
    );
    expect(() => place([server('x/1/a')], '100')).toThrow('needs 2 data centers, but the cluster has 1');
  });
});

describe('growth', () => {
  test('each disk with room and no active volume gets one, the emptiest first', () => {
    const first = server('x/1/a', [
      disk(5, { volumes: [{ id: 1 }] }),
      disk(7, { volumes: [{ id: 9 }] }),
      disk(0),
    ]);
    const servers = [first, server('x/1/b', [disk(9)])];
    expect(growFully(servers, '000', [{ id: 1, members: ['a'] }])).toEqual(['b', 'a1']);
  });

  test('three servers get a ring, so the loss of any leaves one volume whole', () => {
    const made = growFully(
      ['x/1/a', 'x/1/b', 'x/1/c'].map((at) => server(at)),
      '001',
    );
    expect(made.map((pair) => pair[0]).sort()).toEqual(['a', 'b', 'c']);
    expect(made.map((pair) => pair.split(' ').sort().join('')).sort()).toEqual(['ab', 'ac', 'bc']);
  });

  test('a kind has eight active volumes at most', () => {
    const servers = Array.from({ length: 20 }, (_, n) => server(`x/1/s${n}`));
    expect(growFully(servers, '001')).toHaveLength(8);
  });

  test('a server that no placement can use causes no growth', () => {
    expect(
      growFully(
        ['x/1/a', 'x/1/b', 'x/2/c'].map((at) => server(at)),
        '001',
      ),
    ).toEqual(['a b', 'b a']);
  });
});

describe('kinds', () => {
  const kind = (more) =>
    parseKind({ collection: '', replication: '', diskType: '', durability: '', ...more });

  test('a short replication gets its zeros', () => {
    expect(kind({ replication: '10', diskType: 'SSD' })).toMatchObject({
      replication: '010',
      diskType: 'ssd',
    });
  });

  test.for([
    { replication: '256' },
    { replication: '0001' },
    { replication: '1x' },
    { diskType: 'a/b' },
    { durability: 'all' },
  ])('%j is refused by name', (bad) =>
    expect(() => kind(bad)).toThrow(JSON.stringify(Object.values(bad)[0])),
  );

  test('durability tells kinds apart only if they have several copies', () => {
    const keys = (replication) =>
      new Set(['sync_all', 'best_effort'].map((durability) => kindKey(kind({ replication, durability }))));
    expect([keys('000').size, keys('001').size]).toEqual([1, 2]);
  });
});

describe('the topology', () => {
  test('a late report is ignored, but the first one after a restart is not', () => {
    const topology = new Topology();
    topology.observe(server('x/1/a', [disk(1, { volumes: [{ id: 1 }] })], { sequence: 5 }), 0);
    topology.observe(server('x/1/a', [], { sequence: 4 }), 0);
    expect(topology.volumeOn('a', 1)).toBeDefined();
    topology.observe(server('x/1/a', [], { incarnation: 'b' }), 0);
    expect(topology.volumeOn('a', 1)).toBeUndefined();
  });

  test('a report has news only of the volumes that differ, or of all after a restart', () => {
    const topology = new Topology();
    const report = (wantedInSync, more?) =>
      server(
        'x/1/a',
        [
          disk(1, {
            volumes: [
              { id: 1, member: null },
              { id: 2, member: { wantedInSync } },
            ],
          }),
        ],
        more,
      );
    const news = (facts) => [1, 2].filter(topology.observe(facts, 0));
    expect([news(report([])), news(report([])), news(report(['a'])), news(report([]))]).toEqual([
      [1, 2],
      [],
      [2],
      [2],
    ]);
    expect(news(report([], { incarnation: 'b' }))).toEqual([1, 2]);
  });

  test('only silent servers are dropped', () => {
    const topology = new Topology();
    topology.observe(server('x/1/silent'), 10);
    topology.observe(server('x/1/alive'), 30);
    expect(topology.dropSilent(20).map(({ serverId }) => serverId)).toEqual(['silent']);
    expect(topology.servers().map(({ serverId }) => serverId)).toEqual(['alive']);
  });
});
