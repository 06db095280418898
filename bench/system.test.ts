import { expect, test } from 'vitest';
import { parseCoreList } from './system/host.js';
import { parseStat } from './system/usage.js';

test('core lists are expanded', () => {
  expect(parseCoreList('2-4,8')).toEqual([2, 3, 4, 8]);
});

test('CPU time is read past an awkward command name', () => {
  const line = '71 (a) b (c) S 1 70 70 0 -1 4194304 500 0 0 0 100 20 3 4 20 0 11 0 9000';
  expect(parseStat(line)).toEqual({ groupId: 70, cpuMs: 1270 });
});
