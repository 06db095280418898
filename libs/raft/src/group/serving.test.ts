import { KelpError } from '@kelp/service';
import { describe, expect, test } from 'vitest';
import { GroupCluster, logPath } from '../testing/group-cluster';

const abc = ['a', 'b', 'c'];
const failureOf = (cluster, work, msMax) =>
  cluster.finish(
    work.then(
      () => undefined,
      (error) => error,
    ),
    msMax,
  );

describe('requests', () => {
  test('proposals of one turn share a sync, and each gets its own result', async () => {
    const cluster = new GroupCluster();
    const [leader, follower] = await cluster.startAll(abc);
    const countLines = () => leader.machine.disk.contentOf(logPath).toString().split('\n').length;
    const before = countLines();
    const results = await cluster.finish(Promise.all([...'xyz'].map((text) => leader.group.propose(text))));
    await cluster.run(300);
    expect([results, follower.commands, countLines() - before]).toEqual([[1, 2, 3], [...'xyz'], 1]);
    await cluster.finish(leader.group.confirm(), 10);
    await expect(follower.group.propose('x')).rejects.toMatchObject({ code: 'Unavailable' });
    await expect(follower.group.confirm()).rejects.toMatchObject({ code: 'Unavailable' });
  });

  test('a leader that is cut off fails its callers, and its reign and its followers learn of it', async () => {
    const cluster = new GroupCluster();
    const [leader, follower] = await cluster.startAll(abc);
    const { leaderChange } = follower.group;
    await cluster.run(1000);
    expect(leaderChange.aborted).toBe(false);
    cluster.isolate(leader.name);
    const calls = Promise.allSettled([leader.group.propose('lost'), leader.group.confirm()]);
    const outcomes = await cluster.finish(calls, 1500);
    expect(outcomes.map(({ reason }) => reason.code)).toEqual(['Unavailable', 'Unavailable']);
    await cluster.run(2000);
    expect([leader.reigns[0].aborted, leaderChange.aborted]).toEqual([true, true]);
    expect(leader.group.status.problem).toMatch(/not elected a leader; no answer from/);

    cluster.world.network.heal();
    expect(await cluster.finish((await cluster.settled(3)).group.propose('kept'))).toBe(1);
  });

  test("a proposer never gets the result of another leader's command", async () => {
    const cluster = new GroupCluster();
    const [old, ...others] = await cluster.startAll(abc);
    await cluster.run(300);
    const appends = [];
    cluster.world.network.tap = ({ address, request }) => {
      if (address === old.address && request.kind === 'append') appends.push(request);
    };
    cluster.isolate(old.name);
    const proposals = Promise.allSettled([old.group.propose('x'), old.group.propose('y')]);
    old.machine.process.pause();
    await cluster.run(5000, () => others.some(({ reigns }) => reigns.length > 0));

    // The first that the old leader hears is an append that replaces its entries and commits them.
    const [probe] = appends;
    const [noop] = probe.entries;
    const command = { ...noop, index: noop.index + 1, kind: 'command', command: 'z' };
    await old.group.deliver({ ...probe, entries: [noop, command], commit: command.index });
    expect([old.commands, (await proposals).map(({ status }) => status)]).toEqual([
      ['z'],
      ['rejected', 'rejected'],
    ]);
  });

  test('a new leader has applied all earlier commands when it is told to lead', async () => {
    const cluster = new GroupCluster();
    const seen = [];
    const onLead = () =>
      seen.push(cluster.running.find(({ group }) => group.status.isLeader).commands.length);
    const [leader] = await cluster.startAll(abc, { onLead });
    await cluster.finish(leader.group.propose('x'));
    leader.machine.kill();
    await cluster.settled(3);
    expect(seen).toEqual([0, 1]);
  });

  test('the log stays small, and a node that was down catches up from a snapshot', async () => {
    const cluster = new GroupCluster();
    const [leader, absent] = await cluster.startAll(abc, { compactAfterBytes: 500 });
    absent.machine.kill();
    for (let count = 0; count < 100; count++) await cluster.finish(leader.group.propose(`${count}`));
    expect(leader.machine.disk.contentOf(logPath).length).toBeLessThan(2500);
    const back = await cluster.start(absent.name, abc);
    await cluster.run(2000);
    expect(back.commands).toEqual(leader.commands);
  });

  test('commands are bounded in size and number, and must be valid Unicode', async () => {
    const cluster = new GroupCluster();
    const { group } = await cluster.start('a');
    await expect(group.propose('x'.repeat(2 ** 20 + 1))).rejects.toMatchObject({ code: 'TooLarge' });
    await expect(group.propose('\ud800')).rejects.toMatchObject({ code: 'InvalidArgument' });
    const admitted = Array.from({ length: 16_384 }, () => group.propose(''));
    await expect(group.propose('')).rejects.toMatchObject({ code: 'Busy' });
    await cluster.finish(Promise.all(admitted));
    expect(await cluster.finish(group.propose(''))).toBe(16_385);
  });

  test("the state machine's refusal reaches the proposer, and the log moves on", async () => {
    const cluster = new GroupCluster();
    const apply = (command) => {
      if (command === 'bad') throw new KelpError('NotFound', 'no such thing');
      return 7;
    };
    const { group } = await cluster.start('a', [], { machine: { apply, snapshot: () => '' } });
    expect((await failureOf(cluster, group.propose('bad'))).code).toBe('NotFound');
    expect(await cluster.finish(group.propose('good'))).toBe(7);
  });

  test('a command from a newer release is not skipped', async () => {
    const cluster = new GroupCluster();
    await cluster.finish((await cluster.start('a')).group.propose('new'));
    const apply = () => {
      throw new KelpError('UnsupportedFormat', 'use a newer release');
    };
    const opening = cluster.start('a', [], { machine: { apply, restore: () => undefined } });
    await expect(opening).rejects.toThrow('cannot apply entry 3: use a newer release');
    expect((await cluster.start('a')).commands).toEqual(['new']);
  });

  test('a node that cannot load a snapshot stops and says why', async () => {
    const cluster = new GroupCluster();
    const a = await cluster.start('a');
    const restore = () => JSON.parse('{');
    const log = { info: () => undefined, error: () => undefined };
    const b = await cluster.start('b', ['a'], { machine: { restore }, log });
    await cluster.run(3000);
    expect(b.group.status.problem).toContain("cannot load the leader's snapshot");
    expect(a.group.status.members.map(({ isVoter }) => isVoter)).toEqual([true, false]);
  });

  test.each([
    { kind: 'gossip' },
    { term: -1 },
    { commit: 2 ** 53 },
    { groupId: '' },
    { kind: 'snapshot' },
    { kind: 'append', entries: [{ index: 5, term: 1, kind: 'noop', command: '', members: [] }] },
    { kind: 'append', entries: [{ index: 1, term: 1, kind: 'members', command: '', members: [] }] },
  ])('an envelope with %j is refused', async (flaw) => {
    const cluster = new GroupCluster();
    const [leader, follower] = await cluster.startAll(abc);
    let heartbeat;
    cluster.world.network.tap = ({ address, request }) => {
      if (address === follower.address && request.kind === 'heartbeat') heartbeat = request;
    };
    await cluster.finish(leader.group.confirm());
    await expect(follower.group.deliver(heartbeat)).resolves.toEqual({});
    await expect(follower.group.deliver({ ...heartbeat, ...flaw })).rejects.toMatchObject({
      code: 'InvalidArgument',
    });
  });
});

describe('handing over', () => {
  test('leadership goes to the member that is named, or the call fails in bounded time', async () => {
    const cluster = new GroupCluster();
    const [first, second] = await cluster.startAll(abc);
    await cluster.finish(first.group.transferLeadership(second.address), 100);
    expect(await cluster.settled(3)).toBe(second);

    first.machine.kill();
    const failure = await failureOf(cluster, second.group.transferLeadership(first.address), 1100);
    expect(failure.code).toBe('Unavailable');
    expect(await cluster.finish(second.group.propose('x'))).toBe(1);
  });

  test('a closing leader finishes its proposals and hands over to a member that is up', async () => {
    const cluster = new GroupCluster();
    const [leader, dead, ...others] = await cluster.startAll([...'abcde']);
    dead.machine.kill();
    await cluster.run(500);
    const proposal = leader.group.propose('x');
    await cluster.finish(leader.group.close(), 100);
    expect([await proposal, leader.reigns[0].aborted]).toEqual([1, true]);
    await cluster.run(50);
    expect(others.flatMap(({ reigns }) => reigns)).toHaveLength(1);
  });

  test('calls that hang for good hold up neither the group nor its closing', async () => {
    const cluster = new GroupCluster();
    const [leader, silent, other] = await cluster.startAll(abc);
    const hang = () => new Promise(() => undefined);
    cluster.world.network.listen(silent.machine.process, silent.address, 'raft', {
      deliver: hang,
      introduce: hang,
    });
    for (let count = 0; count < 400; count++) await cluster.finish(leader.group.confirm(), 10);
    other.machine.kill();
    await cluster.finish(leader.group.close(), 1100);
    expect(leader.group.status.problem).toContain('shutting down');
  });
});

describe('a failing disk', () => {
  test('a group of one goes on reading, through a restart too, and writes once there is room', async () => {
    const cluster = new GroupCluster();
    let node = await cluster.start('a');
    await cluster.finish(node.group.propose('kept'));
    const { disk } = node.machine;
    disk.capacityBytes = disk.usedBytes + 10;
    for (const restarts of [false, true]) {
      if (restarts) node = await cluster.start('a', [], { address: 'a2' });
      const failure = await failureOf(cluster, node.group.propose('refused'), 50);
      expect(failure).toMatchObject({
        code: 'Unavailable',
        message: expect.stringContaining(`${logPath}: ENOSPC`),
      });
      await cluster.run(15_000);
      await node.group.confirm();
      expect([node.commands, node.reigns.map(({ aborted }) => aborted)]).toEqual([['kept'], [false]]);
    }

    disk.capacityBytes = Infinity;
    expect(await cluster.finish(node.group.propose('later'))).toBe(2);
    node.machine.cutPower();
    expect((await cluster.start('a')).commands).toEqual(['kept', 'later']);
  });

  test('a new group of one does not open without room for its log', async () => {
    const cluster = new GroupCluster();
    for (const capacityBytes of [0, 250]) {
      cluster.machine('a').disk.capacityBytes = capacityBytes;
      await expect(cluster.start('a')).rejects.toThrow(`${logPath}: ENOSPC`);
    }
  });

  test('a leader steps down, and catches up by itself when its disk is back', async () => {
    const cluster = new GroupCluster();
    const [old] = await cluster.startAll(abc);
    old.machine.disk.failsSyncs = true;
    await failureOf(cluster, old.group.propose('unknown'));
    await cluster.run(50);
    expect([old.reigns[0].aborted, old.group.status.problem]).toEqual([true, expect.stringContaining('EIO')]);

    const leader = await cluster.settled(3);
    await cluster.finish(leader.group.propose('x'));
    old.machine.disk.failsSyncs = false;
    await cluster.run(1500);
    expect(old.machine.disk.contentOf(logPath).toString()).toContain('"x"');
  });

  test('nothing is acknowledged while no follower can sync, and the wait is bounded', async () => {
    const cluster = new GroupCluster();
    const [leader, ...followers] = await cluster.startAll(abc);
    for (const { machine } of followers) machine.disk.failsSyncs = true;
    expect((await failureOf(cluster, leader.group.propose('x'), 10_500)).code).toBe('Unavailable');
    expect(leader.commands).toEqual([]);
  });
});
