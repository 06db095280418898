import { kelpNames, peerNames, serverNames, type ServerName } from '../names.js';
import type { Method, Throughput, ThroughputSample, ThroughputWorkload } from '../results.js';
import { MB } from '../units.js';
import { figure, medianAndSpread, ratio, section } from './markdown.js';
import { median } from './statistics.js';

interface Layout {
  workload: ThroughputWorkload;
  title: string;
  /** Kelp is compared with the fastest of these. */
  peers: readonly ServerName[];
  rateUnit: string;
  rate: (sample: Throughput) => number;
  cpuUnit: string;
  cpu: (sample: Throughput) => number;
}

const smallLayout = {
  peers: peerNames,
  rateUnit: 'requests/s',
  rate: (sample: Throughput) => sample.requestsPerSecond,
  cpuUnit: 'µs',
  cpu: (sample: Throughput) => sample.cpuMsPerRequest * 1000,
};

const layouts: Layout[] = [
  { workload: 'small-1core', title: '1 KiB, 32 connections, one core', ...smallLayout },
  { workload: 'small-2core', title: '1 KiB, 32 connections, two cores', ...smallLayout },
  {
    workload: 'large',
    title: '16 MiB, 4 connections, two cores',
    peers: ['seaweedfs'],
    rateUnit: 'MB/s',
    rate: (sample) => sample.bytesPerSecond / MB,
    cpuUnit: 'ms',
    cpu: (sample) => sample.cpuMsPerRequest,
  },
];

const methods: Method[] = ['PUT', 'GET'];

/** The rounds of one server at one workload and method. */
interface Series {
  server: ServerName;
  rounds: Throughput[];
  medianRate: number;
}

function seriesOf(samples: ThroughputSample[], layout: Layout, method: Method): Series[] {
  const relevant = samples.filter(
    (sample) => sample.workload === layout.workload && sample.method === method,
  );
  return serverNames.flatMap((server) => {
    const rounds = relevant.filter((sample) => sample.server === server);
    return rounds.length > 0 ? [{ server, rounds, medianRate: median(rounds.map(layout.rate)) }] : [];
  });
}

function fastestOf(series: Series[], servers: readonly ServerName[]): Series | undefined {
  return series
    .filter(({ server }) => servers.includes(server))
    .sort((a, b) => b.medianRate - a.medianRate)[0];
}

export function throughputSections(samples: ThroughputSample[]): string[] {
  return layouts.map((layout) => {
    const rows = methods.flatMap((method) =>
      seriesOf(samples, layout, method).map(({ server, rounds }) => [
        method,
        server,
        ...medianAndSpread(rounds.map(layout.rate)),
        figure(median(rounds.map((round) => round.p99Ms))),
        figure(median(rounds.map(layout.cpu))),
      ]),
    );
    const figures = [
      `Median, ${layout.rateUnit}`,
      'Spread',
      'p99, ms',
      `Server CPU per request, ${layout.cpuUnit}`,
    ];
    return section(layout.title, ['Request', 'Server', ...figures], 2, rows);
  });
}

function ratioRows(samples: ThroughputSample[], layout: Layout, method: Method): string[][] {
  const series = seriesOf(samples, layout, method);
  const peer = fastestOf(series, layout.peers);
  const floor = fastestOf(series, ['floor']);
  return kelpNames.flatMap((server) => {
    const kelp = fastestOf(series, [server]);
    if (!kelp || !(peer ?? floor)) return [];
    const against = (other?: Series) => (other ? ratio(kelp.medianRate, other.medianRate) : '-');
    return [[layout.title, method, server, peer?.server ?? '-', against(peer), against(floor)]];
  });
}

export function ratioSection(samples: ThroughputSample[]): string {
  const rows = layouts.flatMap((layout) => methods.flatMap((method) => ratioRows(samples, layout, method)));
  const header = ['Workload', 'Request', 'Server', 'Peer', 'To the peer', 'To the floor'];
  return section('Ratios of median throughput', header, 4, rows);
}
