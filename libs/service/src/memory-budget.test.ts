import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryBudget } from './memory-budget';
import { KiB, MiB } from './units';

test('loans never overlap or exceed the budget', () => {
  const step = fc.record({ size: fc.nat(400 * KiB), releases: fc.option(fc.nat()) });
  fc.assert(
    fc.property(fc.array(step, { maxLength: 60, size: 'max' }), (steps) => {
      const budget = new MemoryBudget(2 * MiB);
      const loans = [];
      for (const { size, releases } of steps) {
        if (releases !== null && releases % 2 === 0) {
          loans.splice(releases % (loans.length || 1), 1)[0]?.release();
        }
        loans.push(...[budget.tryBorrow(size)].filter(Boolean));
        let end = 0;
        for (const { bytes } of loans.toSorted((a, b) => a.bytes.byteOffset - b.bytes.byteOffset)) {
          expect(bytes.byteOffset).toBeGreaterThanOrEqual(end);
          end = bytes.byteOffset + bytes.length;
        }
        expect(end).toBeLessThanOrEqual(2 * MiB);
      }
    }),
  );
});

test('large loans wait in line, while small ones still get through', async () => {
  const budget = new MemoryBudget(4 * MiB);
  const first = budget.tryBorrow(3 * MiB);
  const waiting = budget.borrow(2 * MiB);
  expect(budget.tryBorrow(128 * KiB)).toBeUndefined();
  expect(budget.tryBorrow(1 * KiB)).toBeDefined();
  first.release();
  expect((await waiting).bytes.length).toBe(2 * MiB);
});

test('reading ahead leaves half of the budget to others', () => {
  const budget = new MemoryBudget(4 * MiB);
  expect(budget.borrowSpare(1 * MiB)).toBeDefined();
  expect(budget.borrowSpare(1 * MiB)).toBeUndefined();
  expect(budget.tryBorrow(2 * MiB)).toBeDefined();
});

test('a loan larger than the budget runs alone', async () => {
  const budget = new MemoryBudget(1 * MiB, 1);
  const huge = await budget.borrow(3 * MiB);
  expect(huge.bytes.length).toBe(3 * MiB);
  await expect(budget.borrow(128 * KiB)).rejects.toMatchObject({ code: 'Busy' });
  huge.release();
  expect(budget.tryBorrow(128 * KiB)).toBeDefined();
});
