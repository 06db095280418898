// The protocol on a store that has no needles. Whole stories with masters are in sim/scenarios.
import { KelpError, silentLog } from '@kelp/service';
import { World } from '@kelp/sim';
import { describe, expect, test } from 'vitest';
import { CopyRecord } from './copy-record';
import { defaultLimits } from './limits';
import { Member } from './member';
import { MemoryJournal } from './testing/memory-journal';

const never = new Promise(() => undefined);
const refuse = () => Promise.reject(new KelpError('Unavailable', 'cut off'));

/** A primary `a` and a replica `b`, with the test as their master. `wire.pass` sees each call from one to the other. */
async function pair({ durability = 'best_effort', ...limits } = {}) {
  const world = new World(1);
  const { timeline } = world;
  const { clock, disk } = world.machine('host').boot();
  const calls = [];
  const wire = { pass: (call) => call.deliver() };
  const connect = (address) =>
    Object.fromEntries(
      ['greet', 'begin', 'ship', 'conclude'].map((method) => [
        method,
        async (request) => {
          const call = {
            method,
            request,
            address,
            deliver: (sent = request) => b.member.follower[method](sent),
          };
          calls.push(call);
          await clock.sleep(1);
          return wire.pass(call);
        },
      ]),
    );

  async function open(serverId) {
    await timeline.finish(CopyRecord.create(disk, `/${serverId}`));
    const copy = { logId: 1, name: 'disk 1', journal: new MemoryJournal() };
    const record = await timeline.finish(CopyRecord.open(disk, `/${serverId}`));
    const environment = {
      ...{
        serverId,
        clock,
        connect,
        log: silentLog(),
        limits: { ...defaultLimits, batchBytes: 16, ...limits },
      },
      borrow: (size) => ({ bytes: Buffer.alloc(size), release() {} }),
      admitsRebuild: () => true,
      reportSoon() {},
    };
    return { journal: copy.journal, member: new Member({ ...copy, record }, environment) };
  }
  const [a, b] = [await open('a'), await open('b')];

  let roster = {
    revision: 0,
    epoch: 1,
    primary: '',
    members: ['a', 'b'],
    inSync: ['a', 'b'],
    address: 'b:1',
  };
  function assign(change?) {
    if (change) roster = { ...roster, ...change, revision: roster.revision + 1 };
    const whereabouts = [{ serverId: 'b', address: roster.address, incarnation: 'i', isLost: false }];
    const assignment = { ...roster, durability, whereabouts, isSettled: true, copiesMin: 1 };
    for (const { member } of [a, b]) member.assign(assignment, clock.monotonic());
  }
  async function run(ms) {
    for (let left = ms; left > 0; left -= 50) {
      const inSync = a.member.report().wantedInSync;
      assign(inSync.length > 0 ? { inSync } : undefined);
      await timeline.run(50);
    }
  }
  async function write(count) {
    for (let n = 0; n < count; n++) {
      await timeline.finish(
        a.member.write('put', () => a.journal.set(n % 256, 1 + (a.journal.written % 251))),
      );
    }
  }
  assign({});
  await run(50);
  assign({ primary: 'a' });
  await run(100);

  const replica = () => a.member.status.replicas[0];
  const sent = (method, test = () => true) =>
    calls.filter((call) => call.method === method && test(call.request));
  return {
    a,
    b,
    wire,
    calls,
    sent,
    assign,
    run,
    write,
    replica,
    clock,
    finish: (work) => timeline.finish(work),
  };
}

/** The replica misses `count` changes, and the primary trims its log of them if `trims`. */
async function leftBehind({ count = 100, trims = false, ...limits } = {}) {
  const it = await pair(limits);
  it.wire.pass = refuse;
  await it.write(count);
  await it.run(100);
  if (trims) it.a.journal.trim(it.a.journal.synced);
  it.calls.length = 0;
  return it;
}

function expectInSync({ a, b, replica }) {
  expect(replica()).toMatchObject({ state: 'in sync', synced: a.journal.synced });
  expect(b.journal.cells).toEqual(a.journal.cells);
}

describe('progress', () => {
  test('is what the replica reports, not what was sent, and a write waits for it', async () => {
    const { a, wire, replica, run, finish } = await pair({ durability: 'sync_all' });
    const held = [];
    wire.pass = (call) => new Promise((resolve) => held.push(() => resolve(call.deliver())));
    let isAcknowledged = false;
    const written = a.member.write('put', () => a.journal.set(1, 1)).then(() => (isAcknowledged = true));
    await run(500);
    expect([held.length, replica().synced, isAcknowledged]).toEqual([1, 0, false]);
    held[0]();
    await finish(written);
    expect(replica().synced).toBe(2);
  });

  test('never goes back, when answers overtake each other', async () => {
    const it = await leftBehind();
    const seen = [];
    it.wire.pass = async (call) => {
      const answer = await call.deliver();
      await it.clock.sleep(call.request.from % 32 === 0 ? 10 : 0);
      seen.push(it.replica().synced);
      return answer;
    };
    await it.run(2000);
    expect(seen).toEqual(seen.toSorted((x, y) => x - y));
    expectInSync(it);
  });
});

describe('catching up', () => {
  test('ends at a frozen target while writes go on', async () => {
    const it = await leftBehind();
    let syncedAtConclusion;
    it.wire.pass = async (call) => {
      if (call.method === 'conclude') syncedAtConclusion = it.b.journal.synced;
      if (call.method === 'ship' && syncedAtConclusion === undefined) {
        for (let n = 0; n < 20; n++) await it.a.journal.set(n, n);
      }
      return call.deliver();
    };
    await it.run(2000);
    expect(syncedAtConclusion).toBe(200);
    expect(it.a.journal.synced).toBeGreaterThan(400);
    expectInSync(it);
  });

  test.for([
    ['bytes', { catchUpBytes: 32 }, (call) => call.deliver()],
    ['time', { catchUpMs: 50 }, (call, clock) => clock.sleep(100).then(() => call.deliver())],
    ['stalled progress', { stallMs: 200 }, () => never],
  ])('becomes a rebuild after it has run out of %s three times', async ([, limits, shipLog]) => {
    const it = await leftBehind({ count: 1000, ...limits });
    const isRebuilt = () => it.b.journal.start > 0;
    it.wire.pass = (call) =>
      call.method === 'ship' && !call.request.isBase && !isRebuilt()
        ? shipLog(call, it.clock)
        : call.deliver();
    await it.run(8000);
    expect(it.sent('begin').map(({ request }) => request.isRebuild)).toEqual([false, false, false, true]);
    expectInSync(it);
  });
});

describe('a rebuild', () => {
  const baseOffsets = (it) => it.sent('ship', ({ isBase }) => isBase).map(({ request }) => request.from);

  test('follows once the log is gone: the base, and then what was written meanwhile', async () => {
    const it = await leftBehind({ trims: true });
    const states = new Set();
    it.wire.pass = async (call) => {
      states.add(it.replica().state);
      if (call.request.isBase && call.method === 'ship') await it.a.journal.set(call.request.from, 7);
      return call.deliver();
    };
    await it.run(2000);
    expect([...states]).toEqual(['connecting', 'needs rebuild', 'catching up']);
    expect(it.replica().news).toBe('rebuild: the log that it lacks is gone');
    expectInSync(it);
  });

  test('takes every message twice without harm', async () => {
    const it = await leftBehind({ trims: true });
    it.wire.pass = (call) => {
      const answer = call.deliver();
      for (const ms of [0, 5]) it.clock.after(ms, () => call.deliver().catch(() => undefined));
      return answer;
    };
    await it.run(2000);
    expect(it.sent('greet')).toHaveLength(1);
    expectInSync(it);
  });

  test('goes on where it was interrupted', async () => {
    const it = await leftBehind({ trims: true });
    it.wire.pass = (call) =>
      it.sent('greet').length === 1 && call.request.from >= 128 ? refuse() : call.deliver();
    await it.run(3000);
    expect(baseOffsets(it).filter((from) => from < 128)).toHaveLength(128 / 16);
    expect(it.replica().news).toBe('rebuild: resumed at 128');
    expectInSync(it);
  });

  test('starts from a clean slate after a damaged batch, and leaves the old copy until it is done', async () => {
    const it = await leftBehind({ trims: true });
    const before = it.b.journal.cells;
    let meanwhile;
    it.wire.pass = (call) => {
      if (call.method === 'conclude' && call.request.isBase) meanwhile = it.b.journal.cells;
      const isDamaged = it.sent('greet').length === 1 && call.request.from === 128;
      return call.deliver(isDamaged ? { ...call.request, data: Buffer.alloc(16, 9) } : call.request);
    };
    await it.run(3000);
    expect(baseOffsets(it).filter((from) => from === 0)).toHaveLength(2);
    expect(meanwhile).toEqual(before);
    expectInSync(it);
  });
});

describe('the late messages of an attempt', () => {
  test.for([
    [
      'a newer attempt',
      async (it) => {
        it.wire.pass = refuse;
        await it.write(1);
        await it.run(50);
      },
    ],
    ['a new address', (it) => it.assign({ address: 'b:2' })],
    [
      'a new epoch',
      async (it) => {
        it.assign({ epoch: 2, primary: '' });
        await it.run(50);
        it.assign({ primary: 'a' });
      },
    ],
  ])('change nothing after %s', async ([, voidIt]) => {
    const it = await pair();
    await it.write(10);
    await it.run(50);
    const late = [...it.calls];
    await voidIt(it);
    it.wire.pass = (call) => call.deliver();
    await it.run(500);
    await it.write(10);
    await it.run(50);

    const outcomes = await it.finish(Promise.allSettled(late.map((call) => call.deliver())));
    expect(new Set(late.map(({ method }) => method))).toEqual(new Set(['greet', 'begin', 'ship']));
    expect(outcomes.filter(({ status }) => status === 'fulfilled')).toEqual([]);
    expectInSync(it);
  });

  test('count for nothing on the primary either', async () => {
    const it = await pair();
    let answer;
    it.wire.pass = ({ address }) =>
      address === 'b:1' ? new Promise((resolve) => (answer = resolve)) : never;
    await it.write(1);
    await it.run(50);
    it.assign({ address: 'b:2' });
    answer({ synced: 2, written: 2 });
    await it.run(50);
    expect(it.replica()).toMatchObject({ state: 'connecting', synced: 0 });
  });
});

test('a replica that has lost synced bytes is rebuilt, not caught up', async () => {
  const it = await pair();
  await it.write(10);
  await it.run(50);
  await it.b.journal.truncate(4);
  it.assign({ address: 'b:2' });
  await it.run(500);
  expect(it.replica().news).toBe('rebuild: it has lost bytes that it had synced');
  expectInSync(it);
});
