import { describe, expect, test } from 'vitest';
import { CoreCluster } from '../testing/core-cluster';
import { appendBytesMax, appendsInFlightMax, readRoundsInFlightMax, snapshotResendTicks } from './limits';

function ledByA(shape = {}) {
  const cluster = new CoreCluster(shape);
  cluster.elect('a');
  cluster.sent.length = 0;
  return { cluster, leader: cluster.core('a').leader, log: cluster.core('a').log };
}

const sentTo = (cluster, id, wanted) => cluster.sent.filter(({ to, kind }) => to === id && kind === wanted);
const isVoting = ({ kind }) => kind.startsWith('vote');
const member = (id, isVoter = true) => ({ id, address: id, isVoter });

describe('appends', () => {
  test('proposals share a message, within its byte limit', () => {
    const { cluster, leader } = ledByA();
    const half = 'x'.repeat(appendBytesMax / 2);
    for (const command of ['1', '2', half, half, half + half + half]) leader.propose(command);
    cluster.collect('a');
    expect(sentTo(cluster, 'b', 'append').map(({ entries }) => entries.length)).toEqual([3, 1, 1]);
  });

  test('they leave without waiting for answers or the disk, up to the window', () => {
    const { cluster, leader, log } = ledByA();
    for (let count = 0; count < appendsInFlightMax + 10; count++) {
      leader.propose(`${count}`);
      cluster.collect('a');
    }
    expect(sentTo(cluster, 'b', 'append')).toHaveLength(appendsInFlightMax);
    cluster.settle();
    expect(sentTo(cluster, 'b', 'append').at(-1).entries).toHaveLength(10);
    expect(log.commit).toBe(log.lastIndex);
  });

  test.each(['a', 'b'])('the copy on %s counts only once it is synced', (slow) => {
    const { cluster, leader, log } = ledByA();
    cluster.isolated.add('c');
    cluster.node(slow).isDiskSlow = true;
    const index = leader.propose('x');
    cluster.settle();
    expect(log.commit).toBe(index - 1);
    cluster.node(slow).isDiskSlow = false;
    cluster.settle();
    expect(log.commit).toBe(index);
  });

  test('a lost one is sent again, and a late one cuts nothing off', () => {
    const { cluster, leader, log } = ledByA();
    leader.propose('x');
    cluster.settle(() => false);
    const [late] = sentTo(cluster, 'b', 'append');
    cluster.tick('a', 4);
    expect(log.commit).toBe(3);
    leader.propose('y');
    cluster.settle();
    cluster.deliver(late);
    expect(cluster.core('b').log.entries).toEqual(log.entries);
  });

  test('a follower commits no further than its log is known to match', () => {
    const { cluster, leader, log } = ledByA();
    leader.propose('never committed');
    cluster.deliver({
      kind: 'append',
      from: 'b',
      to: 'a',
      term: 3,
      index: 2,
      logTerm: 2,
      entries: [],
      commit: 3,
    });
    expect([log.lastIndex, log.commit]).toEqual([3, 2]);
  });

  test('a long divergent tail is found with one rejection', () => {
    const { cluster, leader } = ledByA();
    cluster.isolated.add('a');
    for (let count = 0; count < 100; count++) leader.propose('lost');
    cluster.elect('b');
    for (let count = 0; count < 50; count++) cluster.core('b').leader.propose('kept');
    cluster.settle();
    cluster.isolated.clear();
    cluster.elect('c');
    expect(sentTo(cluster, 'c', 'appendReply').filter(({ ok }) => !ok)).toHaveLength(1);
    expect(cluster.node('a').disk.entries).toEqual(cluster.core('c').log.entries);
  });

  test("an earlier term's entry is not committed by counting its copies (figure 8)", () => {
    const { cluster, leader } = ledByA({ voters: 'abcde' });
    // Too large to share a message with the next leader's no-op.
    const index = leader.propose('x'.repeat(appendBytesMax + 1));
    cluster.settle(({ to }) => to === 'a' || to === 'b');
    cluster.elect('e', isVoting);
    expect(cluster.core('e').log.termAt(index)).toBe(3);

    const lacksNoop = ({ kind, to, entries }) =>
      to !== 'e' && (kind !== 'append' || entries[0]?.term !== 4 || cluster.core(to).log.lastIndex < index);
    cluster.elect('a', lacksNoop);
    expect(['b', 'c', 'd'].map((id) => cluster.core('a').leader.progressOf(id).match)).toEqual([
      0,
      index,
      index,
    ]);
    expect(cluster.committed.has(index)).toBe(false);

    cluster.isolated.add('a');
    cluster.elect('e');
    cluster.elect('e');
    expect(cluster.committed.get(index).term).toBe(3);
  });

  test('a follower behind the snapshot gets it, a second time if it is lost, and then the tail', () => {
    const { cluster, leader, log } = ledByA();
    cluster.isolated.add('c');
    leader.propose('x');
    cluster.settle();
    log.compact();
    leader.propose('y');
    cluster.settle();
    cluster.isolated.clear();
    cluster.tick('a', 6, ({ kind }) => kind !== 'snapshot');
    expect(sentTo(cluster, 'c', 'snapshot')).toHaveLength(1);
    cluster.tick('a', snapshotResendTicks);
    expect(cluster.node('c').disk).toMatchObject({ snapshot: { index: 3 }, entries: [{ command: 'y' }] });
  });

  test('a snapshot does not take away later entries that were acknowledged', () => {
    const { cluster, leader, log } = ledByA();
    leader.propose('x');
    leader.propose('y');
    cluster.settle();
    cluster.deliver({
      kind: 'snapshot',
      from: 'a',
      to: 'b',
      term: 2,
      index: 3,
      logTerm: 2,
      members: log.members,
    });
    expect(cluster.core('b').log.lastIndex).toBe(4);
  });
});

describe('reads', () => {
  test('they share one round, which starts without a tick', () => {
    const { cluster } = ledByA();
    const reads = [cluster.read('a'), cluster.read('a')];
    cluster.collect('a');
    expect(cluster.confirmedReads).toEqual([]);
    cluster.settle();
    expect([cluster.confirmedReads, sentTo(cluster, 'b', 'heartbeat').length]).toEqual([reads, 1]);
  });

  test('unanswered rounds are bounded, and the reads behind them still finish', () => {
    const { cluster } = ledByA();
    for (let count = 0; count < 20; count++) {
      cluster.read('a');
      cluster.collect('a');
    }
    expect(sentTo(cluster, 'b', 'heartbeat')).toHaveLength(readRoundsInFlightMax);
    cluster.settle();
    expect(cluster.confirmedReads).toHaveLength(20);
  });

  test('a deposed leader confirms none, even with answers from before the read', () => {
    const { cluster } = ledByA();
    cluster.tick('a', 2, ({ to }) => to !== 'a');
    const oldAnswers = sentTo(cluster, 'a', 'heartbeatReply');
    cluster.elect('b', ({ to }) => to !== 'a');
    cluster.read('a');
    cluster.collect('a');
    for (const answer of oldAnswers) cluster.deliver(answer);
    expect(cluster.core('a').leader).toBeDefined();
    cluster.settle();
    expect([cluster.confirmedReads, cluster.core('a').leader]).toEqual([[], undefined]);
  });

  test('a new leader confirms none before it has committed in its term', () => {
    const cluster = new CoreCluster({});
    cluster.elect('a', isVoting);
    const read = cluster.read('a');
    cluster.settle(({ kind }) => kind !== 'append');
    expect(cluster.confirmedReads).toEqual([]);
    cluster.tick('a', 4);
    expect(cluster.confirmedReads).toEqual([read]);
  });

  test('a group of one confirms at once', () => {
    const { cluster } = ledByA({ voters: 'a' });
    const read = cluster.read('a');
    cluster.collect('a');
    expect(cluster.confirmedReads).toEqual([read]);
  });
});

describe('members', () => {
  test('learners get the log, but count for no commit, read or quorum', () => {
    const { cluster, leader } = ledByA({ voters: 'ab', learners: 'cd' });
    cluster.isolated.add('b');
    const index = leader.propose('x');
    cluster.read('a');
    cluster.tick('a', 20);
    expect(cluster.node('c').disk.entries.at(-1).index).toBe(index);
    expect([cluster.committed.has(index), cluster.confirmedReads]).toEqual([false, []]);
    expect(cluster.core('a').leader).toBeUndefined();
  });

  test('one change at a time, of one voter, after a commit in the term, and never the leader', () => {
    const cluster = new CoreCluster({});
    cluster.elect('a', isVoting);
    const { leader } = cluster.core('a');
    const [a, b, c] = [member('a'), member('b'), member('c')];
    expect(() => leader.changeMembers([a, b])).toThrow('cannot change yet');
    cluster.tick('a', 4);
    expect(() => leader.changeMembers([a])).toThrow('one voter');
    expect(() => leader.changeMembers([b, c])).toThrow('itself');
    leader.changeMembers([a, b]);
    expect(() => leader.changeMembers([a])).toThrow('cannot change yet');
    cluster.settle();
    expect(leader.canChangeMembers).toBe(true);
  });

  test('a change holds from its append, and is undone with its entry', () => {
    const { cluster, leader, log } = ledByA();
    const index = leader.changeMembers([member('a'), member('b')]);
    cluster.settle(({ to }) => to !== 'b');
    expect([log.members.length, cluster.committed.has(index)]).toEqual([2, false]);
    cluster.elect('b');
    expect(log.members).toHaveLength(3);
  });

  test('a new learner hears nothing until its admission is committed', () => {
    const { cluster, leader, log } = ledByA({ blanks: 'd' });
    leader.changeMembers([...log.members, member('d', false)]);
    cluster.tick('a', 2, ({ kind }) => kind !== 'append');
    expect(cluster.sent.filter(({ to }) => to === 'd')).toEqual([]);
    cluster.tick('a', 4);
    expect(cluster.core('d').log.members).toEqual(log.members);
  });
});
