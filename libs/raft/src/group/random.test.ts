import { calm, pick } from '@kelp/sim';
import { expect, test } from 'vitest';
import { GroupCluster } from '../testing/group-cluster';

const seeds = Number(process.env.RAFT_SEEDS ?? 25);
const names = ['a', 'b', 'c'];

/** Returns the commands that every member ends with. */
async function story(seed) {
  const cluster = new GroupCluster(seed);
  const { network, random } = cluster.world;
  const addresses = new Map(names.map((name) => [name, name]));
  const start = (name, peers = [...addresses.values()]) => {
    Object.assign(cluster.machine(name).disk, { failsSyncs: false, capacityBytes: Infinity });
    return cluster.start(name, peers, { address: addresses.get(name), compactAfterBytes: 300 });
  };
  const problems = [];
  network.onSurprise = (error) => problems.push(error);
  network.weather = { ...calm, delayMsMax: 200, lossRate: 0.05, repeatRate: 0.05 };
  if (seed % 2 === 0) await start('a', []);
  for (const name of names.slice(cluster.running.length)) await start(name);

  const acknowledged = new Map();
  let highestPlace = 0;
  for (let step = 0; step < 150; step++) {
    for (const { group, commands } of cluster.running.filter(({ group }) => group.status.isLeader)) {
      const floor = highestPlace;
      const note = (place) => {
        if (acknowledged.has(place)) problems.push(`place ${place} was given twice`);
        acknowledged.set(place, `${step}`);
        highestPlace = Math.max(highestPlace, place);
      };
      const check = () => commands.length < floor && problems.push('a stale read');
      for (const call of [group.propose(`${step}`).then(note), group.confirm().then(check)]) {
        call.catch((error) => error.code === 'Unavailable' || problems.push(error));
      }
    }
    const name = pick(random, names);
    const machine = cluster.machine(name);
    const faults = [
      () => machine.kill(),
      () => machine.cutPower(),
      () => cluster.isolate(name),
      () => (machine.disk.failsSyncs = true),
      () => (machine.disk.capacityBytes = machine.disk.usedBytes + 30),
      () => addresses.set(name, `${name}${step}`) && start(name),
      () =>
        pick(random, cluster.running)
          ?.group.transferLeadership()
          .catch(() => undefined) && undefined,
    ];
    if (random() < 0.12 && cluster.running.length > 0) await pick(random, faults)();
    else if (random() < 0.1) network.heal();
    else if (random() < 0.3 && !machine.process) await start(name);
    else if (random() < 0.2) Object.assign(machine.disk, { failsSyncs: false, capacityBytes: Infinity });
    await cluster.run(200 * random());
  }

  network.heal();
  network.weather = calm;
  for (const name of names) await start(name);
  await cluster.run(3000);
  const leader = await cluster.settled(3);
  await cluster.finish(leader.group.propose('last'));
  await cluster.run(1000);
  expect(problems).toEqual([]);
  for (const [place, command] of acknowledged) expect(leader.commands[place - 1]).toBe(command);
  for (const { commands } of cluster.running) expect(commands).toEqual(leader.commands);
  return leader.commands;
}

test('a group that forms among faults loses nothing and ends up whole', async () => {
  let commandCount = 0;
  for (let seed = 1; seed <= seeds; seed++) {
    const commands = await story(seed).catch((cause) => {
      throw new Error(`seed ${seed} failed`, { cause });
    });
    commandCount += commands.length;
  }
  expect(commandCount).toBeGreaterThan(20 * seeds);
});

test('a seed gives the same run every time', async () => {
  expect(await story(1)).toEqual(await story(1));
});
