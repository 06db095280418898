import { pick, seededRandom } from '@kelp/sim';
import { expect, test } from 'vitest';
import { CoreCluster } from '../testing/core-cluster';

const seeds = Number(process.env.RAFT_SEEDS ?? 150);
const steps = 6000;
const ids = [...'abcde'];

/** Adds, promotes or removes one node. */
function changeMember(core, id) {
  const found = core.log.members.find((member) => member.id === id);
  const others = core.log.members.filter((member) => member !== found);
  core.leader.changeMembers(found?.isVoter ? others : [...others, { id, address: id, isVoter: !!found }]);
}

function disturb(cluster, random, step) {
  // Leaders do most of the work, so they get more turns.
  const id = pick(random, [...ids, ...ids.filter((id) => cluster.core(id).leader)]);
  const other = pick(random, ids);
  const node = cluster.node(id);
  const { core } = node;
  const { leader } = core;
  const roll = random() * 100;
  if (roll < 50) {
    // Mostly an old message, so that the group gets somewhere; the rest are reordered at will.
    const { network } = cluster;
    const at = Math.floor(network.length * random() ** 3);
    const [message] = random() < 0.1 ? network.slice(at) : network.splice(at, 1);
    if (message && random() > 0.05) cluster.deliver(message);
  } else if (roll < 62) cluster.beginWrite(id);
  else if (roll < 74) cluster.finishWrite(id);
  else if (roll < 86) core.tick();
  else if (roll < 90) {
    if (leader && !leader.isTransferring) leader.propose(`${step}`);
  } else if (roll < 94) cluster.read(id);
  else if (roll < 96.5) {
    if (leader?.canChangeMembers && other !== id) changeMember(core, other);
  } else if (roll < 97.5) core.log.compact();
  else if (roll < 98.5) {
    const isVoter = core.log.members.some((member) => member.isVoter && member.id === other);
    if (other !== id && isVoter) leader?.transferTo(other);
  } else if (roll < 99) {
    if (!cluster.isolated.delete(id) && cluster.isolated.size < 2) cluster.isolated.add(id);
  } else if (roll < 99.2) cluster.isolated.clear();
  else {
    // A write that is under way may reach the disk or not, whether the node then dies or sees an error.
    if (random() < 0.5) cluster.land(id);
    if (roll < 99.7) cluster.crash(id);
    else if (node.write) {
      node.write = undefined;
      core.diskFailed();
    }
  }
  cluster.collect(id);
  // Now and then all goes well for a moment, or nearly, so that a run gets past its first elections.
  if (random() < 0.03) cluster.tick(ids.join(''), 1, () => random() < 0.8);
}

test('Raft keeps its promises under every fault, and goes on once the faults stop', () => {
  const seen = { commands: 0, members: 0, reads: 0, terms: 0, snapshots: 0 };
  for (let seed = 1; seed <= seeds; seed++) {
    const random = seededRandom(seed);
    const voterCount = pick(random, [1, 2, 3, 3, 5]);
    const [voters, blanks] = [ids.slice(0, voterCount).join(''), ids.slice(voterCount).join('')];
    const cluster = new CoreCluster({ voters, blanks }, random);
    try {
      for (let step = 0; step < steps; step++) disturb(cluster, random, step);
      cluster.isolated.clear();
      cluster.tick(ids.join(''), 100);
    } catch (cause) {
      throw new Error(`seed ${seed} failed`, { cause });
    }

    const leaders = ids.map((id) => cluster.core(id)).filter((core) => core.isInCharge);
    expect(leaders, `seed ${seed}`).toHaveLength(1);
    const { log } = leaders[0];
    expect(log.lastIndex, `seed ${seed}`).toBe(Math.max(...cluster.committed.keys()));
    for (const { id } of log.members) expect(cluster.core(id).log.commit, `seed ${seed}`).toBe(log.lastIndex);

    const kinds = [...cluster.committed.values()].map(({ kind }) => kind);
    seen.commands += kinds.filter((kind) => kind === 'command').length;
    seen.members += kinds.filter((kind) => kind === 'members').length;
    seen.reads += cluster.confirmedReads.length;
    seen.terms += cluster.leaders.size;
    seen.snapshots += cluster.sent.filter(({ kind }) => kind === 'snapshot').length;
  }
  // A run in which little happens proves little.
  for (const [what, count] of Object.entries(seen)) expect(count, what).toBeGreaterThan(2 * seeds);
});
