import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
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

export class UsageError extends Error {}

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

function readFlags(args: string[]) {
  const text = { type: 'string' } as const;
  try {
    return parseArgs({
      args,
      options: {
        weed: text,
        minio: text,
        rounds: text,
        seconds: text,
        only: text,
        servers: text,
        dir: text,
        json: text,
        help: { type: 'boolean', short: 'h' },
      },
    }).values;
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
}

function parseCount(flag: string, text: string, max: number): number {
  const count = Number(text);
  if (Number.isInteger(count) && count >= 1 && count <= max) return count;
  throw new UsageError(`--${flag} takes a whole number from 1 to ${max}, not "${text}"`);
}

function parseNames<Name extends string>(flag: string, text: string, known: readonly Name[]): Name[] {
  const given = text.split(',');
  const unknown = given.find((name) => !known.includes(name as Name));
  if (unknown !== undefined) throw new UsageError(`--${flag} takes ${known.join(', ')}, not "${unknown}"`);
  return known.filter((name) => given.includes(name));
}

/** npm runs scripts in the package's root, but a path means what it did where it was typed. */
function resolvePath(path: string): string {
  return resolve(process.env.INIT_CWD ?? '.', path);
}

export function parseOptions(args: string[]): Options | 'help' {
  const flags = readFlags(args);
  if (flags.help) return 'help';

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
