import { randomBytes } from 'node:crypto';
import { readFileSync, statSync, watch, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Cluster, eventually, startAll, stopAll, whileUnavailable } from '../support/cluster';
import { digestAt, MiB, succeeded } from '../support/deployment';
import { get, put, send } from '../support/http';
import { until } from '../support/processes';
import { sha256 } from '../support/raw-s3';

const idsOf = (nodes) => nodes.map(({ flags }) => flags.id);
const serversNamed = (...ids) => ids.map((id) => ({ id }));

test('copies are placed by rack, data center and disk type, or refused with what is missing', async () => {
  const cluster = await Cluster.start({
    volumeServers: [
      { id: 'a', dataCenter: 'north', rack: 'r1' },
      { id: 'b', dataCenter: 'north', rack: 'r1' },
      { id: 'c', dataCenter: 'north', rack: 'r2' },
      { id: 'd', dataCenter: 'south', rack: 'r1' },
      { id: 'e', dataCenter: 'south', rack: 'r1', disk: 'ssd' },
    ],
  });
  for (const [query, expected] of Object.entries({
    'replication=001': /^ab$/,
    'replication=010': /^[ab]c$/,
    'replication=100': /^[abc]d$/,
    'replication=111': /^abcd$/,
    'dataCenter=north&rack=r2': /^c$/,
    'disk=ssd': /^e$/,
  })) {
    const holders = await cluster.holdersOf(await cluster.putBlob(query, query));
    expect(idsOf(holders).sort().join(''), query).toMatch(expected);
  }
  for (const [query, expected] of Object.entries({
    'replication=002': 'needs 3 live servers in one rack',
    'replication=020': 'needs 3 racks in one data center',
    'replication=200': 'needs 3 data centers, but the cluster has 2',
    'replication=001&disk=ssd': 'type ssd needs 2 live servers in one rack',
    'replication=010&dataCenter=south': 'needs 2 racks in one data center, but south has 1',
    'disk=nvme': 'a disk of type nvme',
  })) {
    const { status, json } = await cluster.ask(`/dir/assign?${query}`);
    expect({ status, ...json }).toEqual({ status: 406, error: expect.stringContaining(expected) });
  }

  await cluster.startS3({ defaultReplicaPlacement: '010' });
  const body = randomBytes(10_000);
  const holdersOf = (bytes) =>
    cluster.volumeServers.filter((node) =>
      node.files(/\.dat$/).some((name) => readFileSync(join(node.dir, name)).includes(bytes)),
    );
  succeeded(await cluster.s3.put('/bucket/key', body));
  expect(idsOf(holdersOf(body)).join('')).toMatch(/^[ab]c$/);
  succeeded(await put(`${cluster.filer.url}/fast?replication=000&disk=ssd`, body.reverse()));
  expect(idsOf(holdersOf(body))).toEqual(['e']);
});

test('a server keeps its id and volumes when it moves, and is rebuilt when it is wiped', async () => {
  const cluster = await Cluster.start({
    master: { defaultReplication: '001' },
    volumeServers: serversNamed('a', 'b'),
  });
  const [a, b] = cluster.volumeServers;
  const blobs = new Map();
  const store = async (body) => blobs.set(await cluster.putBlob(`dataNode=${a.host}`, body), sha256(body));
  for (const size of [0, 1000, ...Array(6).fill(8 * MiB)]) await store(randomBytes(size));
  const deleted = await cluster.putBlob(`dataNode=${a.host}`, 'deleted');
  succeeded(await cluster.sendToPrimary('DELETE', deleted));
  async function expectServedBy({ url }) {
    await cluster.untilHealed();
    const read = (fid) => whileUnavailable(() => get(`${url}/${fid}`));
    for (const [fid, digest] of blobs) expect(sha256((await read(fid)).body)).toBe(digest);
    expect((await read(deleted)).status).toBe(404);
  }

  await b.stop();
  const impostor = b.spawn({ id: 'other' });
  expect(await impostor.ended).toBe(1);
  expect(impostor.stderr).toContain('-id=b');
  await b.move();
  await b.start({ id: undefined });
  expect((await b.volumeStatus()).Id).toBe('b');
  await cluster.untilListed();
  await store(randomBytes(1000));
  await expectServedBy(b);

  await b.stop('SIGKILL');
  b.wipe();
  await b.start();
  await expectServedBy(b);
  expect(b.files(/\.rebuild\./)).toEqual([]);

  // Now the copy that was rebuilt is the source. Pausing it holds the rebuild where it is.
  const draft = join(a.dir, `${parseInt(deleted)}.rebuild.dat`);
  const draftBytes = () => statSync(draft, { throwIfNoEntry: false })?.size ?? 0;
  await a.stop('SIGKILL');
  // On a busy machine the rebuild may end before this process sees it.
  while (draftBytes() === 0) {
    a.wipe();
    const watcher = watch(a.dir, () => draftBytes() > 4 * MiB && b.pause());
    await a.start();
    const isRebuilt = async () => (await a.copyOf(parseInt(deleted)))?.NeedsRebuild === false;
    await until(async () => b.isPaused || (await isRebuilt())).finally(() => watcher.close());
    await a.stop('SIGKILL');
    b.resume();
  }
  await a.start();
  await expectServedBy(a);
  expect(b.child.stderr).toContain('rebuild: resumed at');
  await cluster.expectEqualCopies();
});

test('reads give the right bytes despite a damaged copy, and S3 needs no master for them', async () => {
  const master = { defaultReplication: '001' };
  const cluster = await Cluster.start({ master, volumeServers: serversNamed('a', 'b'), filer: {} });
  const { s3, volumeServers } = cluster;
  /** Flips a byte in the middle of `body` where this server has it. */
  function damage(node, body) {
    const middle = body.subarray(body.length / 2, body.length / 2 + 32);
    const paths = node.files(/\.dat$/).map((name) => join(node.dir, name));
    const path = paths.find((path) => readFileSync(path).includes(middle));
    const bytes = readFileSync(path);
    bytes[bytes.indexOf(middle)] ^= 1;
    writeFileSync(path, bytes, { flag: 'r+' });
  }
  async function putObjects(name) {
    const objects = [10_000, 2 * MiB].map((size) => [`/bucket/${name}-${size}`, randomBytes(size)]);
    for (const [path, body] of objects) succeeded(await s3.put(path, body));
    return objects;
  }
  async function expectObjects(objects) {
    for (const [path, body] of objects) expect(await digestAt(s3, path), path).toBe(sha256(body));
  }

  const sound = [...(await putObjects('first')), ...(await putObjects('second'))];
  // Each server has damage of its own, so it is met whichever is asked first.
  for (const node of volumeServers) {
    const objects = await putObjects(node.flags.id);
    for (const [, body] of objects) damage(node, body);
    await expectObjects(objects);

    const blob = randomBytes(10_000);
    const fid = await cluster.putBlob('', blob);
    damage(node, blob);
    for (const { url } of volumeServers) {
      const { status, body } = await whileUnavailable(() => get(`${url}/${fid}`));
      expect([status, sha256(body)]).toEqual([200, sha256(blob)]);
    }
  }

  const fid = await cluster.putBlob('', 'blob');
  await stopAll(cluster.masters, 'SIGKILL');
  await expectObjects(sound);
  for (const node of volumeServers) {
    await node.stop('SIGKILL');
    await expectObjects(sound);
    await node.start();
  }

  // Only a master can tell a wiped server what it ought to have.
  const [wiped] = volumeServers;
  await wiped.stop('SIGKILL');
  wiped.wipe();
  await wiped.start();
  await expectObjects(sound);
  expect((await get(`${wiped.url}/${fid}`)).status).toBe(503);
});

test('with members down, each mode takes just the changes that it can keep its promise for', async () => {
  const cluster = await Cluster.start({ volumeServers: serversNamed('a', 'b', 'c') });
  const [a, b, c] = cluster.volumeServers;
  const [master] = cluster.masters;
  const modes = ['sync_all', 'sync_quorum', 'best_effort'];
  const queryOf = (mode) => `replication=002&durability=${mode}&dataNode=${a.host}`;
  const stocks = {};
  for (const mode of modes) {
    stocks[mode] = [];
    for (let count = 0; count < 5; count++) stocks[mode].push(await cluster.putBlob(queryOf(mode), 'old'));
  }
  const idOf = (mode) => parseInt(stocks[mode][0]);
  await cluster.untilHealed();

  for (const mode of modes) {
    const [fid] = stocks[mode];
    const [primary, replica] = await cluster.holdersOf(fid);
    const toReplica = (method) => whileUnavailable(() => send(method, `${replica.url}/${fid}`));
    const redirect = { status: 307, headers: { location: `${primary.url}/${fid}` } };
    expect(await toReplica('DELETE')).toMatchObject(redirect);
    expect(await toReplica('GET')).toMatchObject(
      mode === 'sync_all' ? { status: 200, text: 'old' } : redirect,
    );
  }

  /** By file id, what was acknowledged. */
  const expected = new Map();
  /** `outcomes` has, for each mode, how a put and a delete end: accepted, or refused for this reason. */
  async function expectOutcomes(inSync, outcomes) {
    for (const [mode, [ofPut, ofDelete]] of Object.entries(outcomes)) {
      await eventually(async () => {
        expect((await a.copyOf(idOf(mode))).InSync?.sort()).toEqual(inSync);
      });
      for (const [method, fid, outcome] of [
        ['PUT', stocks[mode][0], ofPut],
        ['DELETE', ofDelete === 'accepted' ? stocks[mode].pop() : stocks[mode][1], ofDelete],
      ]) {
        const body = method === 'PUT' ? `with ${inSync}` : undefined;
        if (outcome === 'accepted') {
          succeeded(await cluster.sendToPrimary(method, fid, body));
          expected.set(fid, body ?? 404);
        } else {
          await eventually(async () => {
            const { status, json } = await send(method, `${a.url}/${fid}`, { body });
            expect({ status, ...json }).toMatchObject({
              status: 503,
              error: expect.stringContaining(outcome),
            });
          });
          if (!expected.has(fid)) expected.set(fid, 'old');
        }
      }
    }
  }

  await c.stop('SIGKILL');
  await expectOutcomes(['a', 'b'], {
    sync_all: ['a put needs 3 copies', 'accepted'],
    sync_quorum: ['accepted', 'accepted'],
    best_effort: ['accepted', 'accepted'],
  });
  expect((await cluster.topology()).Layouts).toMatchObject([
    { durability: 'best_effort', writables: [idOf('best_effort')], degraded: [idOf('best_effort')] },
    { durability: 'sync_all', writables: [], degraded: [idOf('sync_all')] },
    { durability: 'sync_quorum', writables: [idOf('sync_quorum')], degraded: [idOf('sync_quorum')] },
  ]);

  await b.stop('SIGKILL');
  await expectOutcomes(['a'], {
    sync_all: ['a put needs 3 copies', 'accepted'],
    sync_quorum: ['a put needs 2 copies', 'accepted'],
    best_effort: ['accepted', 'accepted'],
  });

  await master.stop();
  await master.start({ minCopies: 2 });
  const deleteNothing = () => send('DELETE', `${a.url}/${idOf('sync_all')},ffff00000000`);
  await expect.poll(async () => (await deleteNothing()).text).toContain('-minCopies');
  await expectOutcomes(['a'], {
    sync_all: ['a put needs 3 copies', '-minCopies needs 2'],
    best_effort: ['a put needs 2 copies', '-minCopies needs 2'],
  });

  await startAll([b, c]);
  await cluster.untilHealed();
  await expectOutcomes(['a', 'b', 'c'], { sync_all: ['accepted', 'accepted'] });
  for (const [fid, outcome] of expected) {
    const { status, text } = await cluster.sendToPrimary('GET', fid);
    expect(status === 200 ? text : status, fid).toBe(outcome);
  }
  await cluster.expectEqualCopies();
});
