import { expect, test } from 'vitest';
import { CoreCluster } from '../testing/core-cluster';
import { electionTicksMax, electionTicksMin, silenceTicksMax, transferTicksMax } from './limits';

function ledByA(shape = {}) {
  const cluster = new CoreCluster(shape);
  cluster.elect('a');
  cluster.tick('a', 2);
  return cluster;
}

test.each([
  [0, electionTicksMin],
  [0.999, electionTicksMax],
])('with chance %d, a node stands after %d ticks and commits a no-op', (chance, ticks) => {
  const cluster = new CoreCluster({}, () => chance);
  cluster.tick('a', ticks - 1);
  expect(cluster.sent).toEqual([]);
  cluster.tick('a');
  expect(cluster.core('a').isInCharge).toBe(true);
  expect([...cluster.committed.values()]).toMatchObject([{ index: 2, term: 2, kind: 'noop' }]);
});

test('a node that was cut off comes back without a new term', () => {
  const cluster = ledByA();
  cluster.isolated.add('c');
  cluster.tick('abc', 50);
  cluster.isolated.clear();
  cluster.tick('abc', 20);
  expect([...cluster.leaders]).toEqual([[2, 'a']]);
  expect([cluster.core('c').term, cluster.core('c').leaderId]).toEqual([2, 'a']);
});

test('followers that hear their leader ignore a rival whose log is as good', () => {
  const cluster = ledByA();
  cluster.tick('abc', 50, ({ from, to }) => from + to !== 'ac');
  expect(cluster.sent.some(({ kind }) => kind === 'preVote')).toBe(true);
  expect([...cluster.leaders]).toEqual([[2, 'a']]);
});

test('a leader without a majority steps down', () => {
  const cluster = ledByA();
  cluster.isolated.add('c');
  cluster.tick('a', 3 * silenceTicksMax);
  expect(cluster.core('a').leader).toBeDefined();
  cluster.isolated.add('b');
  cluster.tick('a', silenceTicksMax);
  expect(cluster.core('a').leader).toBeUndefined();
});

test('slow disks delay commits but cause no election', () => {
  const cluster = ledByA();
  for (const node of cluster.nodes.values()) node.isDiskSlow = true;
  const index = cluster.core('a').leader.propose('x');
  cluster.tick('abc', 50);
  expect([cluster.core('b').log.lastIndex, cluster.committed.has(index)]).toEqual([index, false]);
  expect([cluster.core('a').isInCharge, cluster.core('a').term]).toEqual([true, 2]);
});

test('a vote leaves only once it is synced, and holds through a crash', () => {
  const cluster = new CoreCluster({});
  const ask = (from) => ({ kind: 'vote', from, to: 'b', term: 2, index: 1, logTerm: 1, isTransfer: false });
  cluster.deliver(ask('a'));
  expect(cluster.sent).toEqual([]);
  cluster.settle();
  cluster.crash('b');
  cluster.deliver(ask('c'));
  cluster.settle();
  expect(cluster.sent).toMatchObject([
    { to: 'a', ok: true },
    { to: 'c', ok: false },
  ]);
});

test('a node that lacks a committed entry gets no votes', () => {
  const cluster = ledByA();
  cluster.core('a').leader.propose('x');
  cluster.settle(({ to }) => to !== 'c');
  cluster.elect('c');
  expect(cluster.core('c').leader).toBeUndefined();
});

test('a sole voter stands at once, and leads when its own vote is synced', () => {
  const cluster = new CoreCluster({ voters: 'a' });
  cluster.beginWrite('a');
  expect(cluster.core('a').leader).toBeUndefined();
  cluster.finishWrite('a');
  expect([cluster.core('a').leaderId, cluster.core('a').log.commit]).toEqual(['a', 1]);
  cluster.settle();
  expect(cluster.core('a').log.commit).toBe(2);
});

test('learners and blank nodes never stand, but vote when asked', () => {
  const cluster = new CoreCluster({ learners: 'd', blanks: 'e' });
  cluster.tick('de', 50);
  cluster.elect('d');
  expect(cluster.sent).toEqual([]);
  for (const to of 'de') {
    cluster.deliver({ kind: 'vote', from: 'a', to, term: 2, index: 1, logTerm: 1, isTransfer: false });
  }
  cluster.settle();
  expect(cluster.sent.map(({ from, ok }) => [from, ok])).toEqual([
    ['d', true],
    ['e', true],
  ]);
});

test('a leader whose disk fails steps down, and stands again only when it works', () => {
  const cluster = ledByA();
  cluster.node('a').isDiskSlow = true;
  cluster.core('a').diskFailed();
  cluster.tick('a', 50);
  expect(cluster.core('a').leader).toBeUndefined();
  expect(cluster.sent.some(({ kind }) => kind === 'preVote')).toBe(false);
});

test('a transfer first brings its target up to date, and overrides loyalty', () => {
  const cluster = ledByA();
  const index = cluster.core('a').leader.propose('x');
  cluster.settle(({ to }) => to !== 'c');
  cluster.core('a').leader.transferTo('c');
  cluster.settle();
  expect(cluster.core('c').term).toBe(2);
  cluster.tick('abc', 4);
  expect([cluster.core('c').isInCharge, cluster.core('c').log.termAt(index)]).toEqual([true, 2]);
});

test('a transfer to a node that is gone is given up', () => {
  const cluster = ledByA();
  const { leader } = cluster.core('a');
  cluster.isolated.add('c');
  leader.transferTo('c');
  expect(() => leader.propose('x')).toThrow('transfer');
  cluster.tick('ab', transferTicksMax);
  expect([leader.isTransferring, cluster.core('a').leaderId]).toEqual([false, 'a']);
});
