import { expect, test } from 'vitest';
import type { ServerName } from './names.js';
import { renderReport } from './report/report.js';
import { median, percentile } from './report/statistics.js';
import { emptyResults, type Results, type ThroughputWorkload } from './results.js';

const throughput = (rate: number) => ({
  requestsPerSecond: rate,
  bytesPerSecond: rate * 1e6,
  p99Ms: 2,
  cpuMsPerRequest: 0.05,
});

function rounds(workload: ThroughputWorkload, rates: Partial<Record<ServerName, number[]>>) {
  return Object.entries(rates).flatMap(([server, values]) =>
    values.map((rate) => ({
      server: server as ServerName,
      workload,
      method: 'PUT' as const,
      ...throughput(rate),
    })),
  );
}

function report(results: Partial<Results>): string {
  const setup = { host: 'A host', peers: [], rounds: 3, seconds: 5 };
  return renderReport(setup, { ...emptyResults(), ...results }).replaceAll(/ +/g, ' ');
}

test('median and percentile order by value', () => {
  expect(median([100, 9, 20])).toBe(20);
  expect(median([100, 9, 20, 30])).toBe(25);
  const descending = Array.from({ length: 200 }, (_, index) => 200 - index);
  expect(percentile(descending, 99)).toBe(198);
  expect(percentile([7], 99)).toBe(7);
  expect(() => median([])).toThrow(RangeError);
});

test('small objects are compared with the peer that has the better median', () => {
  const rates = { kelp: [9000, 6000, 1000], seaweedfs: [900, 1000, 8000], minio: [2000], floor: [12_000] };
  const text = report({ throughput: rounds('small-1core', rates) });
  expect(text).toContain('| PUT | kelp | minio | 3.00× | 0.50× |');
  expect(text).toContain('| PUT | kelp | 6,000 | 1,000 to 9,000 | 2 | 50 |');
});

test('large objects are compared with SeaweedFS even when MinIO is faster', () => {
  const text = report({
    throughput: rounds('large', { 'kelp-split': [600], seaweedfs: [400], minio: [900] }),
  });
  expect(text).toContain('| PUT | kelp-split | seaweedfs | 1.50× | - |');
});

test('what was not measured is left out', () => {
  const text = report({ throughput: rounds('large', { kelp: [600] }) });
  expect(text.match(/^###.*/gm)).toEqual(['### 16 MiB, 4 connections, two cores']);
});

test('memory is given as the sum and the largest, and start-up as a multiple of bare Node', () => {
  const text = report({
    huge: [
      { server: 'kelp-split', put: throughput(1), get: throughput(1), peakResidentBytes: [80e6, 150e6] },
    ],
    ready: [{ server: 'kelp', readyMs: 400 }],
    bareNodeMs: [30, 40, 90],
  });
  expect(text).toContain('| kelp-split | 230 | 230 to 230 | 150 | 150 to 150 |');
  expect(text).toContain('| kelp | 400 | 400 to 400 | 10.00× |');
});
