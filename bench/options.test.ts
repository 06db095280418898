import { expect, test } from 'vitest';
import { UsageError } from './flags.js';
import { parseOptions } from './options.js';
import { schedule } from './schedule.js';

test('a peer takes part only when its binary is given', () => {
  expect(parseOptions([])).toMatchObject({ servers: ['kelp', 'kelp-split', 'floor'] });
  expect(parseOptions(['--minio', 'minio'])).toMatchObject({
    servers: ['kelp', 'kelp-split', 'minio', 'floor'],
  });
});

test.each([
  '--fast',
  '--rounds=0',
  '--seconds=1.5',
  '--only=tiny',
  '--servers=minio',
  '--servers=floor --only=huge',
])('%s is refused', (line) => expect(() => parseOptions(line.split(' '))).toThrow(UsageError));

test('a different server goes first in each round, and only Kelp is timed starting', () => {
  const trials = schedule({ rounds: 2, workloads: ['large', 'ready'], servers: ['kelp', 'floor'] });
  expect(trials.map(({ workload, server }) => `${workload} ${server}`)).toEqual([
    ...['large kelp', 'large floor', 'ready kelp'],
    ...['large floor', 'large kelp', 'ready kelp'],
  ]);
});
