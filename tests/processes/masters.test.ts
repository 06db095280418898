import { credentials, loadPackageDefinition, status as grpcStatus } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Cluster, eventually, Node, startAll, stopAll, whileUnavailable } from '../support/cluster';
import { succeeded } from '../support/deployment';
import { get, send, statusOf } from '../support/http';
import { checkout, until } from '../support/processes';

const { Master } = loadPackageDefinition(
  loadSync('kelp/master.proto', { includeDirs: [join(checkout, 'proto')] }),
).kelp;

/** Resolves to the answer, or to the error. */
function lookupVolumes({ ip, ports }, volumeIds) {
  const options = { 'grpc.enable_http_proxy': 0, 'grpc.use_local_subchannel_pool': 1 };
  const client = new Master(`${ip}:${ports.master[1]}`, credentials.createInsecure(), options);
  return new Promise((resolve) =>
    client.lookupVolumes({ volumeIds }, (error, answer) => resolve(error ?? answer)),
  ).finally(() => client.close());
}

const askOf = (master, path) => whileUnavailable(() => get(`${master.url}${path}`));
const change = (master, action) =>
  whileUnavailable(() => send('POST', `${master.url}/cluster/raft/${action}`));
const clusterIdOf = async (master) => (await askOf(master, '/dir/status')).json.TopologyId;
const keyOf = (fid) => fid.split(',')[1].slice(0, -8);

function expectUnavailable({ status, headers }) {
  expect({ status, retryAfter: headers['retry-after'] }).toEqual({ status: 503, retryAfter: '1' });
}

test('a volume that nobody has reported is unavailable, never missing, whoever leads', async () => {
  const cluster = await Cluster.start({ masters: 3, volumeServers: [{}, {}] });
  const { masters, volumeServers } = cluster;
  const [liveId, deadId] = await Promise.all(
    volumeServers.map(async ({ host }) => parseInt(await cluster.putBlob(`dataNode=${host}`, 'blob'))),
  );
  const keys = [];

  /** Asks each master that is up, from before there is a leader until the live server has reported. */
  const expectHonestAnswers = () =>
    Promise.all(
      masters
        .filter(({ isUp }) => isUp)
        .map(async (master) => {
          await until(async () => {
            expectUnavailable(await get(`${master.url}/dir/lookup?volumeId=${deadId}`));
            const live = await get(`${master.url}/dir/lookup?volumeId=${liveId}`);
            if (live.status !== 200) expectUnavailable(live);
            return live.status === 200;
          });
          expect((await askOf(master, '/dir/lookup?volumeId=999')).status).toBe(404);
          await expect
            .poll(() => lookupVolumes(master, [deadId, liveId, 999]))
            .toMatchObject({
              lookups: [
                { failure: { code: 'Unavailable' } },
                { location: { volumeId: liveId, holders: [{ address: volumeServers[0].address }] } },
                { failure: { code: 'NotFound' } },
              ],
            });
          const { fid, url } = succeeded(await askOf(master, '/dir/assign')).json;
          expect(url).toBe(volumeServers[0].host);
          keys.push(keyOf(fid));
        }),
    );

  await stopAll([...masters, volumeServers[1]], 'SIGKILL');
  const [alone, ...others] = masters;
  await alone.start();
  for (const path of [
    `/dir/lookup?volumeId=${liveId}`,
    '/dir/lookup?volumeId=999',
    '/dir/assign',
    '/cluster/healthz',
  ]) {
    expectUnavailable(await get(`${alone.url}${path}`));
  }
  expect(await statusOf(`${alone.url}/dir/lookup?volumeId=seven`)).toBe(400);
  for (const query of ['count=0', 'replication=xyz', 'durability=some', 'collection=../up']) {
    expect(await statusOf(`${alone.url}/dir/assign?${query}`), query).toBe(406);
  }
  expect((await lookupVolumes(alone, [])).code).toBe(grpcStatus.INVALID_ARGUMENT);
  const { code, metadata } = await lookupVolumes(alone, [liveId]);
  expect([code, metadata.get('retry-after')]).toEqual([grpcStatus.UNAVAILABLE, ['1']]);
  await expect
    .poll(() => alone.clusterStatus())
    .toMatchObject({ IsLeader: false, Leader: '', Problem: expect.stringContaining(others[0].address) });

  await startAll(others);
  await expectHonestAnswers();
  await (await cluster.leader()).stop('SIGKILL');
  await expectHonestAnswers();
  expect(new Set(keys).size).toBe(5);

  await volumeServers[1].start();
  expect(await cluster.holdersOf(deadId)).toHaveLength(1);
});

test("one master grows into three, which outlive the first and take it back when it's wiped", async () => {
  const cluster = await Cluster.start({ volumeServers: [{}] });
  const [first] = cluster.masters;
  const fid = await cluster.putBlob('', 'blob');
  const clusterId = await clusterIdOf(first);

  const joiners = [await Node.plan('master'), await Node.plan('master')];
  cluster.masters.push(...joiners);
  for (const master of cluster.masters) master.flags.peers = cluster.peers;
  await startAll(joiners);
  await cluster.untilAllVote();
  // The volume server is told of the first master alone. Once it is ready, that one has named the others.
  const [volumeServer] = cluster.volumeServers;
  await volumeServer.stop();
  await volumeServer.start();
  await expect.poll(() => statusOf(`${volumeServer.url}/readyz`)).toBe(200);

  await first.stop('SIGKILL');
  await cluster.leader();
  expect((await cluster.sendToPrimary('GET', fid)).text).toBe('blob');
  expect(keyOf(await cluster.putBlob('', 'next'))).not.toBe(keyOf(fid));

  first.wipe();
  await first.start();
  await cluster.untilAllVote();
  expect(await clusterIdOf(first)).toBe(clusterId);
  await eventually(async () => {
    succeeded(await change(joiners[0], `transfer?peer=${first.address}`));
    expect(await first.clusterStatus()).toMatchObject({ IsLeader: true });
  });
  await joiners[0].stop('SIGKILL');
  succeeded(await cluster.ask('/dir/assign?collection=last'));
  expect((await cluster.sendToPrimary('GET', fid)).text).toBe('blob');
});

test('leadership is handed over, a master is removed, and a stranger is refused by name', async () => {
  const [cluster, other] = await Promise.all([Cluster.start({ masters: 3 }), Cluster.start({})]);
  const [stranger] = other.masters;
  await cluster.untilAllVote();
  const former = await cluster.leader();
  const [clusterId, otherId] = [await clusterIdOf(former), await clusterIdOf(stranger)];

  expect(await statusOf(`${former.url}/cluster/raft/transfer`)).toBe(405);
  expect((await change(former, `remove?peer=${stranger.address}`)).status).toBe(404);
  expect((await change(former, 'remove')).status).toBe(400);
  const { Term } = await former.clusterStatus();
  succeeded(await change(former, 'transfer'));
  const leader = await cluster.leader();
  expect(leader.address).not.toBe(former.address);
  expect((await leader.clusterStatus()).Term).toBeGreaterThan(Term);
  expect((await change(former, `remove?peer=${leader.address}`)).json.error).toContain('transfer');

  cluster.masters = cluster.masters.filter((master) => master !== former);
  const follower = cluster.masters.find((master) => master !== leader);
  succeeded(await change(follower, `remove?peer=${former.address}`));
  await cluster.untilAllVote();
  await expect.poll(async () => (await former.clusterStatus()).Problem).toContain('no longer a member');

  // It comes with its own folder, at an address that the others have in their -peers.
  await stopAll([former, stranger]);
  await former.start({ mdir: stranger.dir });
  await expect.poll(() => former.child.stderr).toContain(clusterId);
  expect(former.child.stderr).toContain(`${former.address} belongs to cluster ${otherId}`);
  await expect.poll(() => cluster.masters.map(({ child }) => child.stderr).join()).toContain(otherId);
  await cluster.untilAllVote();
  expect(await clusterIdOf(leader)).toBe(clusterId);
});
