import { tmpdir } from 'node:os';
import { parseCount, parseNames, readFlags, resolvePath } from '../flags.js';
import { MiB } from '../units.js';

export const usage = `Usage: npm run bench:replication -- [flags]

Measures what replication costs, and how long recovery takes, with real processes on two cores.
Prints Markdown on stdout and progress on stderr. Needs Linux, wrk, taskset and cmp.

  --rounds N       times each figure is measured (default 3)
  --seconds N      length of each timed load, 1 to 60 (default 8)
  --only A,B       workloads to run (default all)
  --size N         MiB of 4 MiB needles to rebuild, up to 8192 (default 1024);
                   memory is measured at a quarter of this and at twice this
  --small-size N   MiB of 1 KiB needles to rebuild, up to 8192 (default a quarter of --size)
  --dir PATH       existing folder on the disk to measure (default the temporary folder)
  --json FILE      also write every sample to FILE
  --help           print this text

Workloads:
  puts             1 KiB S3 PUT on three volume servers, replication 001 against 000
  failover         time until writes resume after the leader and a primary are killed together
  rebuild          refilling an emptied replica, against a plain HTTP copy, with peak memory`;

export const workloadNames = ['puts', 'failover', 'rebuild'] as const;
export type WorkloadName = (typeof workloadNames)[number];

/** Twice this still fits in one volume. */
const sizeMiBMax = 8192;

export interface Options {
  rounds: number;
  seconds: number;
  workloads: WorkloadName[];
  /** The data in the volume of large needles, and in that of small ones. */
  largeVolumeBytes: number;
  smallVolumeBytes: number;
  dir: string;
  json?: string;
}

export function parseOptions(args: string[]): Options | 'help' {
  const flags = readFlags(args, ['rounds', 'seconds', 'only', 'size', 'small-size', 'dir', 'json']);
  if (flags === 'help') return 'help';

  const sizeMiB = parseCount('size', flags.size ?? '1024', sizeMiBMax);
  const smallSize = flags['small-size'] ?? String(Math.ceil(sizeMiB / 4));
  return {
    rounds: parseCount('rounds', flags.rounds ?? '3', 100),
    seconds: parseCount('seconds', flags.seconds ?? '8', 60),
    workloads: flags.only === undefined ? [...workloadNames] : parseNames('only', flags.only, workloadNames),
    largeVolumeBytes: sizeMiB * MiB,
    smallVolumeBytes: parseCount('small-size', smallSize, sizeMiBMax) * MiB,
    dir: resolvePath(flags.dir ?? tmpdir()),
    json: flags.json && resolvePath(flags.json),
  };
}
