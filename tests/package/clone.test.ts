import { expect, test } from 'vitest';
import { outputOf } from '../support/processes';
import { expectWorkingMini, freshClone, npm } from './checkouts';

test('npm start needs nothing first, stops on SIGTERM and leaves the clone clean', async (context) => {
  const clone = await freshClone(context);
  await expectWorkingMini(['npm', 'start', '--'], clone);
  expect(await outputOf(['git', 'status', '--porcelain'], { cwd: clone })).toBe('');
});

test('bin/kelp.js runs after npm ci', async (context) => {
  const clone = await freshClone(context);
  await npm(clone, ['ci']);
  await expectWorkingMini([process.execPath, 'bin/kelp.js', 'mini'], clone);
});
