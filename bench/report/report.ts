import { kelpNames, type ServerName } from '../names.js';
import type { HugeSample, Results } from '../results.js';
import { MB } from '../units.js';
import { figure, medianAndSpread, ratio, section } from './markdown.js';
import { median } from './statistics.js';
import { ratioSection, throughputSections } from './throughput.js';

export interface Setup {
  host: string;
  peers: string[];
  rounds: number;
  seconds: number;
}

function byKelpServer<Sample extends { server: ServerName }>(samples: Sample[]): [ServerName, Sample[]][] {
  return kelpNames
    .map((server): [ServerName, Sample[]] => [server, samples.filter((sample) => sample.server === server)])
    .filter(([, rounds]) => rounds.length > 0);
}

function hugeTransferSection(samples: HugeSample[]): string {
  const rows = (['put', 'get'] as const).flatMap((method) =>
    byKelpServer(samples).map(([server, rounds]) => [
      method.toUpperCase(),
      server,
      ...medianAndSpread(rounds.map((round) => round[method].bytesPerSecond / MB)),
      figure(median(rounds.map((round) => round[method].cpuMsPerRequest / 1000))),
    ]),
  );
  return section(
    'One 5 GiB object',
    ['Request', 'Server', 'Median, MB/s', 'Spread', 'Server CPU, s'],
    2,
    rows,
  );
}

function hugeMemorySection(samples: HugeSample[]): string {
  const rows = byKelpServer(samples).map(([server, rounds]) => {
    const peaks = rounds.map((round) => round.peakResidentBytes.map((bytes) => bytes / MB));
    return [
      server,
      ...medianAndSpread(peaks.map((processes) => processes.reduce((total, peak) => total + peak, 0))),
      ...medianAndSpread(peaks.map((processes) => Math.max(...processes))),
    ];
  });
  const header = ['Server', 'All processes, MB', 'Spread', 'Largest process, MB', 'Spread'];
  return section('Peak resident memory for the 5 GiB object', header, 1, rows);
}

function readySection({ ready, bareNodeMs }: Results): string {
  const row = (name: string, timesMs: number[]) => [
    name,
    ...medianAndSpread(timesMs),
    ratio(median(timesMs), median(bareNodeMs)),
  ];
  const rows = byKelpServer(ready).map(([server, starts]) => {
    const timesMs = starts.map((start) => start.readyMs);
    return row(server, timesMs);
  });
  if (rows.length > 0) rows.push(row('`node -e 0`', bareNodeMs));
  return section('Time to ready', ['Server', 'Median, ms', 'Spread', 'To `node -e 0`'], 1, rows);
}

export function renderReport({ host, peers, rounds, seconds }: Setup, results: Results): string {
  const parts = [
    `${[host, ...peers].join('; ')}.`,
    `Rounds: ${rounds}, each on a fresh server. Timed loads last up to ${seconds} s, after a warm-up. ` +
      'Figures are medians over the rounds, and the spread is the lowest to the highest.',
    ratioSection(results.throughput),
    ...throughputSections(results.throughput),
    hugeTransferSection(results.huge),
    hugeMemorySection(results.huge),
    readySection(results),
  ];
  return parts.filter((part) => part !== '').join('\n\n');
}
