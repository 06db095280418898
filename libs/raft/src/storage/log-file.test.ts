import { seededRandom, SimulatedDisk } from '@kelp/sim';
import { expect, test } from 'vitest';
import { LogFile } from './log-file';
import { decodeLog, encodeChange, encodeImage } from './log-format';

const path = '/data/raft.log';
// Long enough to span sectors, and not all ASCII.
const entry = (index, term, size = 400) => ({
  index,
  term,
  kind: 'command',
  command: 'é'.repeat(size),
  members: [],
});
const members = [{ id: 'n', address: 'a', isVoter: true }];
const base = {
  nodeId: 'n',
  groupId: 'g',
  term: 1,
  vote: '',
  snapshot: { index: 1, term: 1, members },
  state: 'one\ntwo\0',
  entries: [],
};

function newDisk(content) {
  const disk = new SimulatedDisk();
  disk.pace = () => Promise.resolve();
  disk.plant(path, content);
  return disk;
}

const load = (disk) => new LogFile(disk, path).load();

test('a power cut at any operation leaves the last acknowledged write or the one after it', async () => {
  const compacted = { ...base, term: 2, snapshot: { index: 3, term: 2, members }, state: 'later' };
  const story = [
    [(file) => file.replace(base), base],
    [
      (file) => file.append({ term: 1, vote: 'n', entries: [entry(2, 1), entry(3, 1), entry(4, 1)] }),
      { ...base, vote: 'n', entries: [entry(2, 1), entry(3, 1), entry(4, 1)] },
    ],
    [
      (file) => file.append({ term: 2, vote: '', entries: [entry(3, 2)] }),
      { ...base, term: 2, entries: [entry(2, 1), entry(3, 2)] },
    ],
    [(file) => file.replace(compacted), compacted],
    [(file) => file.append({ term: 3, vote: 'm', entries: [] }), { ...compacted, term: 3, vote: 'm' }],
  ];
  for (let operations = 0, done = 0; done < story.length; operations++) {
    for (let seed = 0; seed < 20; seed++) {
      const disk = newDisk();
      disk.operationsUntilPowerCut = operations;
      const file = new LogFile(disk, path);
      try {
        for (done = 0; done < story.length; done++) await story[done][0](file);
      } catch (error) {
        expect(error.code).toBe('Unavailable');
      }
      const found = await load(disk.afterPowerCut(seededRandom(seed)));
      expect([story[done - 1]?.[1], (story[done] ?? story.at(-1))[1]]).toContainEqual(found);
    }
  }
});

test('what was read at open survives a power cut, though its writer never synced it', async () => {
  for (let seed = 0; seed < 20; seed++) {
    const disk = newDisk();
    const unsynced = await disk.open(path, { create: true });
    await unsynced.write(
      [encodeImage(base), encodeChange({ term: 2, vote: 'n', entries: [entry(2, 2)] })],
      0,
    );
    const read = await load(disk);
    expect(await load(disk.afterPowerCut(seededRandom(seed)))).toEqual(read);
  }
});

test('any flipped bit is reported, even in the last line', () => {
  const changes = [2, 3].map((index) => encodeChange({ term: 1, vote: '', entries: [entry(index, 1, 2)] }));
  const bytes = Buffer.concat([encodeImage(base), ...changes]);
  const outcomes = new Set();
  for (let bit = 0; bit < 8 * bytes.length; bit++) {
    const rotten = Buffer.from(bytes);
    rotten[bit >> 3] ^= 1 << (bit & 7);
    try {
      decodeLog(path, rotten);
      outcomes.add(`missed bit ${bit}`);
    } catch (error) {
      outcomes.add(error.code);
    }
  }
  expect([...outcomes].sort()).toEqual(['Corrupt', 'UnsupportedFormat']);
});

test.each([
  ['a hole before the last line', (first, second) => [first.fill(0, 100, 700), second], 3],
  ['a missing line', (_, second) => [second], 3],
  ['rot in the last line', (first, second) => [first, second.fill('x', 100, 101)], 4],
])('%s is named by file and line', async (_, damage, line) => {
  const changes = [2, 3].map((index) => encodeChange({ term: 1, vote: '', entries: [entry(index, 1)] }));
  const disk = newDisk(Buffer.concat([encodeImage(base), ...damage(...changes)]));
  await expect(load(disk)).rejects.toMatchObject({
    code: 'Corrupt',
    message: `${path} is damaged at line ${line}`,
  });
});

test('a file without its first line is damaged, not blank', async () => {
  for (const length of [0, 16, 50]) {
    await expect(load(newDisk(encodeImage(base).subarray(0, length)))).rejects.toMatchObject({
      code: 'Corrupt',
    });
  }
});

test('a newer version is refused by name', async () => {
  await expect(load(newDisk(Buffer.from('kelp-raft-log 2\n')))).rejects.toThrow(
    `${path} has format version 2`,
  );
});

test('nothing is appended after a torn line', async () => {
  const file = new LogFile(newDisk(Buffer.concat([encodeImage(base), Buffer.from('0123')])), path);
  expect([await file.load(), file.canAppend]).toEqual([base, false]);
});

test.each([
  ['ENOSPC', (disk) => (disk.capacityBytes = disk.usedBytes + 20)],
  ['EIO', (disk) => (disk.failsSyncs = true)],
])('after %s the file is given up, and only a new one will do', async (code, breakDisk) => {
  const disk = newDisk(encodeImage(base));
  const file = new LogFile(disk, path);
  await file.load();
  const change = { term: 2, vote: 'n', entries: [] };
  breakDisk(disk);
  await expect(file.append(change)).rejects.toThrow(`cannot write ${path}: ${code}`);
  await expect(file.replace(base)).rejects.toMatchObject({ code: 'Unavailable' });
  expect(disk.paths).toEqual([path]);

  Object.assign(disk, { capacityBytes: Infinity, failsSyncs: false });
  await expect(file.append(change)).rejects.toThrow('cannot be trusted');
  await file.replace(base);
  await file.append(change);
  expect(await load(disk)).toEqual({ ...base, ...change });
});
