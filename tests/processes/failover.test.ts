import { expect, test } from 'vitest';
import { Cluster, eventually, Node, startAll, stopAll } from '../support/cluster';
import { succeeded } from '../support/deployment';
import { get, send } from '../support/http';
import { until } from '../support/processes';
import { S3Load } from '../support/s3-load';

const threeServers = [{ id: 'a' }, { id: 'b' }, { id: 'c' }];
/** So that chunks are deleted while the test runs. */
const filer = { garbageGrace: '1s' };

// A host that loses power resets no connection, which is how a stopped process looks.
test.for(['SIGKILL', 'SIGSTOP'])(
  'S3 clients see no error when the leader and a primary get %s',
  async (signal) => {
    const master = { defaultReplication: '001' };
    const cluster = await Cluster.start({ masters: 3, master, volumeServers: threeServers, filer });
    const load = new S3Load(cluster.s3);
    await load.advance();

    const [volumeId] = await until(async () => {
      const { writables } = (await cluster.topology()).Layouts[0];
      return writables.length > 0 && writables;
    });
    const [primary] = await cluster.holdersOf(volumeId);
    const victims = [await cluster.leader(), primary];
    if (signal === 'SIGKILL') await stopAll(victims, signal);
    else for (const victim of victims) victim.pause();
    await load.advance();
    await cluster.leader();
    await expect.poll(async () => (await cluster.holdersOf(volumeId)).includes(primary)).toBe(false);
    expect((await cluster.topology()).Layouts[0].degraded).toContain(volumeId);
    await load.advance();

    await stopAll(victims, 'SIGKILL');
    await startAll(victims);
    await expect.poll(async () => (await cluster.topology()).Layouts[0].degraded).toEqual([]);
    await load.advance();
    await load.stop();
    await cluster.untilAllVote();
    await load.expectAllAcknowledged();
    await cluster.expectEqualCopies();
  },
);

test('three kelp servers restart in turn under load, and each exits with 0', async () => {
  const cluster = new Cluster();
  const flags = () => ({ 'master.defaultReplication': '001' });
  const servers = await Promise.all(threeServers.map(() => Node.plan('server', flags())));
  cluster.masters = cluster.volumeServers = servers;
  for (const server of servers) server.flags['master.peers'] = cluster.peers;
  await startAll(servers);
  await cluster.untilListed();
  await cluster.startS3(filer);

  const load = new S3Load(cluster.s3);
  const leader = await cluster.leader();
  for (const server of [leader, ...servers.filter((other) => other !== leader)]) {
    await load.advance();
    expect(await server.stop()).toBe(0);
    await server.start();
    await eventually(async () => succeeded(await get(`${server.urlOf('volume')}/readyz`)));
    await expect.poll(async () => (await cluster.topology()).Layouts[0].degraded).toEqual([]);
  }
  await load.advance();
  await load.stop();
  await load.expectAllAcknowledged();
  await cluster.expectEqualCopies();
});

test('a primary that wakes after its lease takes no write and serves no old blob', async () => {
  const cluster = await Cluster.start({ volumeServers: threeServers });
  const [master] = cluster.masters;
  const [sleeper] = cluster.volumeServers;
  const place = (kind) => cluster.putBlob(`${kind}&dataNode=${sleeper.host}`, 'old');
  const [quorum, all] = ['replication=002&durability=sync_quorum', 'replication=001'];
  const overwritten = await place(quorum);
  const deleted = [await place(quorum), await place(all)];
  const kept = [await place(quorum), await place(all)];
  const fids = [overwritten, ...deleted, ...kept];
  await cluster.untilHealed();
  for (const fid of fids) expect((await cluster.holdersOf(fid))[0].host).toBe(sleeper.host);

  const toSleeper = (method, fid, body?) => send(method, `${sleeper.url}/${fid}`, { body });
  const writes = () => kept.flatMap((fid) => [toSleeper('PUT', fid, 'stale'), toSleeper('DELETE', fid)]);
  const reads = () => [overwritten, ...deleted].map((fid) => toSleeper('GET', fid));
  const statusesOf = async (replies) => (await Promise.all(replies)).map(({ status }) => status);

  sleeper.pause();
  const early = writes();
  succeeded(await cluster.sendToPrimary('PUT', overwritten, 'new'));
  for (const fid of deleted) succeeded(await cluster.sendToPrimary('DELETE', fid));
  const late = [...writes(), ...reads()];

  // With no master to tell it the news, only its own clock stops it.
  master.pause();
  sleeper.resume();
  expect(new Set(await statusesOf([...early, ...late, ...writes(), ...reads()]))).toEqual(new Set([503]));

  master.resume();
  for (let hasRejoined = false; !hasRejoined;) {
    const [written, [changed, ...gone]] = await Promise.all([statusesOf(writes()), statusesOf(reads())]);
    for (const status of [...written, changed]) expect([307, 503]).toContain(status);
    for (const status of gone) expect([307, 404, 503]).toContain(status);
    hasRejoined = written.every((status) => status === 307);
  }

  await cluster.untilHealed();
  for (const fid of fids) expect(await sleeper.copyOf(parseInt(fid))).toMatchObject({ Role: 'replica' });
  expect((await cluster.sendToPrimary('GET', overwritten)).text).toBe('new');
  for (const fid of deleted) expect((await cluster.sendToPrimary('GET', fid)).status).toBe(404);
  for (const fid of kept) expect((await cluster.sendToPrimary('GET', fid)).text).toBe('old');
  await cluster.expectEqualCopies();
});
