// These tests install from the package registry, which is slow, so `npm test` leaves them out.
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['tests/package/*.test.ts'],
    fileParallelism: false,
    testTimeout: 600_000,
    expect: { requireAssertions: true },
  },
});
