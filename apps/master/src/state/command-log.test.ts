import { seededRandom, SimulatedDisk } from '@kelp/sim';
import { expect, test } from 'vitest';
import { CommandLog } from './command-log';

const path = '/m/state.log';
const open = (disk) => CommandLog.open(disk, '/m');
const lease = (log, count = 10) => log.propose({ type: 'leaseKeys', count });

test('no key or volume id is issued twice, wherever the power fails', async () => {
  for (let seed = 0; seed < 200; seed++) {
    const random = seededRandom(seed);
    const issued = [];
    const clusterIds = new Set();
    let disk = new SimulatedDisk();
    for (let life = 0; life < 6; life++) {
      disk.operationsUntilPowerCut = Math.floor(random() * 40);
      const failure = await (async () => {
        const log = await open(disk);
        clusterIds.add(log.state.clusterId);
        for (;;) {
          const volume = log.propose({
            type: 'addVolume',
            collection: 'c'.repeat(random() * 900),
            primary: 's',
          });
          const [key, id] = await Promise.all([lease(log), volume]);
          issued.push(`key ${key}`, `volume ${id}`);
        }
      })().catch((error) => error);
      expect(failure.message).toMatch(/EIO/);
      disk = disk.afterPowerCut(random);
    }
    expect(new Set(issued).size).toBe(issued.length);
    expect(clusterIds.size).toBeLessThanOrEqual(1);
  }
});

test('a long log is replaced by a snapshot of the same state', async () => {
  const disk = new SimulatedDisk();
  const log = await open(disk);
  await log.propose({ type: 'claimNamespace', filerGroup: '', storeId: 'first' });
  await log.propose({ type: 'claimNamespace', filerGroup: '', storeId: 'second' });
  await log.propose({
    type: 'openVolume',
    id: await log.propose({ type: 'addVolume', collection: '', primary: 's' }),
  });
  await Promise.all(Array.from({ length: 40_000 }, () => lease(log)));

  expect(disk.contentOf(path).length).toBeLessThan(400_000);
  expect((await open(disk)).state.snapshot()).toEqual({
    clusterId: log.state.clusterId,
    nextKey: 400_001,
    nextVolumeId: 2,
    volumes: [{ id: 1, collection: '', state: 'open', primary: 's', epoch: 1 }],
    namespaces: [{ filerGroup: '', storeId: 'first' }],
  });
});

test('a failed sync fails its command, and the log goes on in a new file', async () => {
  const disk = new SimulatedDisk();
  const log = await open(disk);
  disk.failsSyncs = true;
  await expect(lease(log, 1000)).rejects.toMatchObject({ code: 'Unavailable' });
  disk.failsSyncs = false;
  expect(await lease(log)).toBe(1);
  expect(await lease(await open(disk))).toBe(11);
});

test.each([
  ['rot in an early line', ['"count":10', '"count":11'], /damaged at line 3/],
  ['rot in the last line', ['"count":20', '"count":21'], /damaged at line 4/],
  ['a newer format', ['kelp-master-log 1', 'kelp-master-log 2'], /state\.log has format version 2/],
])('%s stops the master', async (_, [from, to], message) => {
  const disk = new SimulatedDisk();
  const log = await open(disk);
  await lease(log, 10);
  await lease(log, 20);
  disk.plant(path, Buffer.from(disk.contentOf(path).toString().replace(from, to)));
  await expect(open(disk)).rejects.toThrow(message);
});
