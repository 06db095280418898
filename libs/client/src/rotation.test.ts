import { MiB, systemClock } from '@kelp/service';
import { expect, test } from 'vitest';
import { Rotation } from './rotation';

const rotation = () => new Rotation(() => ['c', 'b', 'a'], systemClock);

test('the small writes of one turn share a target, and each turn takes the next', async () => {
  const targets = rotation();
  const turns = [];
  for (let turn = 0; turn < 4; turn++) {
    turns.push([1, 2, 3].map(() => targets.pick('kind', 1024)).join(''));
    await systemClock.nextTurn();
  }
  expect(turns).toEqual(['aaa', 'bbb', 'ccc', 'aaa']);
});

test('large writes each take the next target', () => {
  const targets = rotation();
  expect([1, 2, 3, 4].map(() => targets.pick('kind', MiB)).join('')).toBe('abca');
});
