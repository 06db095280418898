import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { CommitRule } from './commit-rule';
import { planRecovery } from './handshake';
import { commonEnd, withNewEpoch } from './history';
import { heldFrom } from './retention';
import { planRosterChange } from './supervision';

const historyOf = (starts) =>
  Object.entries(starts).map(([epoch, position]) => ({ epoch: Number(epoch), position }));

test('two logs are equal exactly as far as their histories say', () => {
  // Each step, one log leads a new epoch and writes, and another may then copy part of it.
  const step = fc.record({ leader: fc.nat(2), writes: fc.nat(3), follower: fc.nat(2), copies: fc.nat(8) });
  fc.assert(
    fc.property(fc.array(step, { maxLength: 12 }), (steps) => {
      const logs = [0, 1, 2].map(() => ({ history: historyOf({ 0: 0 }), bytes: [] }));
      const outline = ({ history, bytes }) => ({ history, end: bytes.length });
      steps.forEach(({ leader, writes, follower, copies }, at) => {
        const [primary, replica] = [logs[leader], logs[follower]];
        primary.history = withNewEpoch(outline(primary), at + 1);
        primary.bytes.push(...Array(writes).fill(at + 1));
        const keep = commonEnd(outline(primary), outline(replica));
        expect(replica.bytes.slice(0, keep)).toEqual(primary.bytes.slice(0, keep));
        if (keep < replica.bytes.length) expect(replica.bytes[keep]).not.toBe(primary.bytes[keep]);
        if (replica !== primary) {
          Object.assign(replica, { history: primary.history, bytes: primary.bytes.slice(0, keep + copies) });
        }
      });
    }),
    { numRuns: 500, examples: [[[{ leader: 0, writes: 1, follower: 1, copies: 1 }]]] },
  );
});

describe('the handshake', () => {
  const primary = { history: historyOf({ 1: 0, 3: 50 }), start: 20, end: 90, reported: 0, failedCatchUps: 0 };
  const plan = (history, synced, more?, view?) =>
    planRecovery(
      { ...primary, ...view },
      { history: historyOf(history), synced, needsRebuild: false, baseHistory: [], basePosition: 0, ...more },
    );

  test.for([
    [{ 1: 0, 3: 50 }, 90, { outcome: 'level', keep: 90 }],
    [{ 1: 0, 3: 50 }, 30, { outcome: 'catch up', keep: 30 }],
    [{ 1: 0 }, 95, { outcome: 'drop tail', keep: 50 }],
    [{ 1: 0, 2: 40 }, 45, { outcome: 'drop tail', keep: 40 }],
    [{ 1: 0 }, 10, { outcome: 'rebuild', reason: 'the log that it lacks is gone' }],
    [{ 2: 0 }, 90, { outcome: 'rebuild', reason: 'its copy shares no epoch with this one' }],
  ])('a replica with the epochs %j up to %i gets %j', ([history, synced, expected]) => {
    expect(plan(history, synced)).toMatchObject(expected);
  });

  test('a base is resumed only if it is a past state of this log, and its tail is still there', () => {
    const resumed = (baseHistory, basePosition) =>
      plan({}, 0, { needsRebuild: true, baseHistory: historyOf(baseHistory), basePosition }).resumableBase;
    expect([resumed({ 1: 0 }, 40), resumed({ 1: 0 }, 60), resumed({ 1: 0 }, 10), resumed({}, 0)]).toEqual([
      40,
      undefined,
      undefined,
      undefined,
    ]);
  });
});

test('a lagging replica holds back the log only within both budgets', () => {
  const held = (...lags) => heldFrom(lags, 900, { holdMs: 10, holdBytes: 100 });
  expect(held({ position: 850, bytes: 50, ms: 0 }, { position: 800, bytes: 100, ms: 10 })).toBe(800);
  expect(held({ position: 799, bytes: 101, ms: 0 }, { position: 850, bytes: 50, ms: 11 })).toBe(900);
});

describe('the commit rule', () => {
  const all = ['p', 'a', 'b'];
  const assignment = (durability, more?) => ({
    revision: 1,
    primary: 'p',
    members: all,
    inSync: all,
    durability,
    isSettled: true,
    copiesMin: 1,
    ...more,
  });
  function advanced(rule, [p, a, b], wanted = all) {
    rule.advance((serverId) => ({ p, a, b })[serverId], wanted);
    return rule.committed;
  }

  test.for([
    ['sync_all', {}, 10],
    ['sync_quorum', {}, 20],
    ['best_effort', {}, 30],
    ['best_effort', { copiesMin: 2 }, 20],
  ])('%s with %j commits %i of 30, 20 and 10', ([durability, more, expected]) => {
    expect(advanced(new CommitRule(assignment(durability, more), 0), [30, 20, 10])).toBe(expected);
  });

  test('a copy that is not in sync counts for nothing, and the primary always must have it', () => {
    expect(advanced(new CommitRule(assignment('sync_quorum', { inSync: ['p', 'b'] }), 0), [30, 30, 10])).toBe(
      10,
    );
    expect(advanced(new CommitRule(assignment('sync_quorum'), 0), [10, 30, 30])).toBe(10);
  });

  test('nothing is committed before the start of the epoch is', () => {
    expect(advanced(new CommitRule(assignment('sync_all'), 25), [30, 30, 20])).toBe(0);
  });

  test('an evicted member binds until its eviction has settled', () => {
    const rule = new CommitRule(assignment('sync_all'), 0);
    const rest = ['p', 'a'];
    expect([advanced(rule, [30, 30, 10], rest), rule.proposal]).toEqual([10, rest]);
    rule.adopt(assignment('sync_all', { revision: 2, inSync: rest, isSettled: false }));
    expect(advanced(rule, [30, 30, 10], rest)).toBe(10);
    rule.adopt(assignment('sync_all', { revision: 2, inSync: rest }));
    expect(advanced(rule, [30, 30, 10], rest)).toBe(30);
  });

  test('a member that was proposed binds, even if it is no longer wanted', () => {
    const rule = new CommitRule(assignment('sync_all', { inSync: ['p', 'a'] }), 0);
    advanced(rule, [10, 10, 10]);
    expect([advanced(rule, [30, 30, 10], ['p', 'a']), rule.proposal]).toEqual([10, all]);
  });

  test('a quorum drops a member only once the others have all that it helped to commit', () => {
    const rule = new CommitRule(assignment('sync_quorum'), 0);
    advanced(rule, [30, 30, 10]);
    advanced(rule, [30, 30, 20], ['p', 'b']);
    expect(rule.proposal).toBeUndefined();
    advanced(rule, [30, 30, 30], ['p', 'b']);
    expect(rule.proposal).toEqual(['p', 'b']);
  });
});

describe('an election', () => {
  const standing = (lastEpoch, synced) => ({ standsFor: 5, lastEpoch, synced });
  const winner = (durability, reports, { inSync = ['p', 'a', 'b'], ...seen } = {}) =>
    planRosterChange(
      { epoch: 5, primary: '', members: ['p', 'a', 'b'], inSync, durability },
      {
        reportOf: (serverId) => reports[serverId],
        isLost: (serverId) => !reports[serverId],
        committed: 0,
        isOverdue: false,
        ...seen,
      },
    )?.primary;

  test('goes to the latest epoch, and then to the longest log', () => {
    expect(winner('sync_all', { a: standing(3, 90), b: standing(4, 50) })).toBe('b');
    expect(winner('sync_all', { a: standing(4, 40), b: standing(4, 50) })).toBe('b');
  });

  test('is open only to members in sync', () => {
    expect(winner('best_effort', { a: standing(4, 90) }, { inSync: ['p'] })).toBeUndefined();
  });

  test('needs enough candidates to include one that has every acknowledged write', () => {
    expect(['sync_all', 'sync_quorum'].map((mode) => winner(mode, { a: standing(4, 50) }))).toEqual([
      'a',
      undefined,
    ]);
  });

  test('waits a while for a live member that has not stood', () => {
    const reports = { a: standing(4, 50), b: { standsFor: 0 } };
    expect([false, true].map((isOverdue) => winner('sync_all', reports, { isOverdue }))).toEqual([
      undefined,
      'a',
    ]);
  });

  test('is not won by a copy that lacks what the master knows to be committed', () => {
    expect(winner('sync_all', { a: standing(4, 50) }, { committed: 60 })).toBeUndefined();
  });
});
