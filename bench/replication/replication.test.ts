import { expect, test } from 'vitest';
import { UsageError } from '../flags.js';
import { requireReplication } from './cluster/volumes.js';
import { parseOptions } from './options.js';
import { rebuildStartIn } from './workloads/rebuild-log.js';
import { outageOf } from './workloads/steady-puts.js';

test.each(['--size=0', '--small-size=big', '--only=large'])('%s is refused', (flag) => {
  expect(() => parseOptions([flag])).toThrow(UsageError);
});

test('volumes must have the replication asked for, with every copy present and in sync', () => {
  const copy = { Id: 1, Collection: '', FileCount: 1, Replication: '001', InSync: ['a', 'b'] };
  expect(() => requireReplication([copy, copy], '001')).not.toThrow();
  expect(() => requireReplication([copy, copy], '000')).toThrow(/replication 001/);
  expect(() => requireReplication([copy], '001')).toThrow(/1 copies/);
  expect(() => requireReplication([copy, { ...copy, InSync: ['a'] }], '001')).toThrow(/1 of them/);
  expect(() => requireReplication([], '001')).toThrow(/no volume/);
});

test('a gap starts at the last acknowledgement before the kill, and a failure does not close it', () => {
  const puts = [
    { path: 'a', sentAt: 0, endedAt: 90 },
    { path: 'b', sentAt: 95, endedAt: 400, error: '503' },
    { path: 'c', sentAt: 410, endedAt: 590 },
  ];
  expect(outageOf(puts, 100)).toEqual({
    acknowledged: 1,
    errors: ['503'],
    longestGapMs: 500,
    slowestPutMs: 305,
  });
  expect(() => outageOf(puts, 500)).toThrow(/before anything was killed/);
});

test('a rebuild starts at the first new handshake that calls for one of that volume', () => {
  const line = (atMs: number, volume: number, outcome: string) =>
    JSON.stringify({
      level: 'info',
      time: new Date(atMs),
      volume,
      outcome,
      msg: 'shook hands with a replica',
    });
  const output = [
    line(1, 7, 'rebuild: earlier'),
    line(11, 8, 'rebuild: another volume'),
    line(12, 7, 'level at 8'),
    line(13, 7, 'rebuild: its copy is missing or damaged'),
    line(14, 7, 'rebuild: resumed at 8'),
  ].join('\n');
  expect(rebuildStartIn(output, 7, 10)).toBe(13);
  expect(rebuildStartIn(output, 7, 20)).toBeUndefined();
});
