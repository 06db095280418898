import { tmpdir } from 'node:os';
import { parseCount, parseNames, readFlags, resolvePath, UsageError } from './flags.js';
import { serverNames, workloadNames, type ServerName, type WorkloadName } from './names.js';
import { schedule } from './schedule.js';

export const usage = `Usage: npm run bench -- [flags]

Measures Kelp beside a bare node:http server and, given their binaries, SeaweedFS and MinIO.
Prints Markdown on stdout and progress on stderr. Needs Linux, wrk and taskset.

  --weed PATH      SeaweedFS binary; adds the server "seaweedfs"
  --minio PATH     MinIO binary; adds the server "minio"
  --rounds N       times each figure is measured, on a fresh server (default 3)
  --seconds N      length of each timed load, 1 to 60 (default 8)
  --only A,B       workloads to run (default all)
  --servers A,B    servers to run (default all that are available)
  --dir PATH       existing folder on the disk to measure (default the temporary folder)
  --json FILE      also write every sample to FILE
  --help           print this text

Workloads:
  small-1core      1 KiB PUT and GET, 32 connections, server and client on one core
  small-2core      the same on two cores
  large            16 MiB PUT and GET, 4 connections
  huge             one 5 GiB object in and out, with peak memory (Kelp only)
  ready            time from start to ready (Kelp only)

Servers:
  kelp             kelp mini
  kelp-split       master, volume server, filer and gateway as four processes
  seaweedfs        weed server -s3
  minio            minio server on one drive
  floor            node:http that drops PUT bodies and answers GETs from memory`;

export interface Options {
  weed?: string;
  minio?: string;
  rounds: number;
  seconds: number;
  workloads: WorkloadName[];
  servers: ServerName[];
  dir: string;
  json?: string;
}

export function parseOptions(args: string[]): Options | 'help' {
  const flags = readFlags(args, ['weed', 'minio', 'rounds', 'seconds', 'only', 'servers', 'dir', 'json']);
  if (flags === 'help') return 'help';

  const isAvailable = (server: ServerName) =>
    (server !== 'seaweedfs' || Boolean(flags.weed)) && (server !== 'minio' || Boolean(flags.minio));
  const servers =
    flags.servers === undefined
      ? serverNames.filter(isAvailable)
      : parseNames('servers', flags.servers, serverNames);
  const missing = servers.find((server) => !isAvailable(server));
  if (missing) throw new UsageError(`${missing} needs --${missing === 'minio' ? 'minio' : 'weed'} PATH`);

  const options = {
    weed: flags.weed && resolvePath(flags.weed),
    minio: flags.minio && resolvePath(flags.minio),
    rounds: parseCount('rounds', flags.rounds ?? '3', 100),
    seconds: parseCount('seconds', flags.seconds ?? '8', 60),
    workloads: flags.only === undefined ? [...workloadNames] : parseNames('only', flags.only, workloadNames),
    servers,
    dir: resolvePath(flags.dir ?? tmpdir()),
    json: flags.json && resolvePath(flags.json),
  };
  if (schedule(options).length === 0) throw new UsageError('the chosen workloads run only against Kelp');
  return options;
}
