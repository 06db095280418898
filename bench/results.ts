import type { ServerName } from './names.js';

export type Method = 'PUT' | 'GET';
export type ThroughputWorkload = 'small-1core' | 'small-2core' | 'large';

export interface Throughput {
  requestsPerSecond: number;
  bytesPerSecond: number;
  p99Ms: number;
  cpuMsPerRequest: number;
}

export interface ThroughputSample extends Throughput {
  server: ServerName;
  workload: ThroughputWorkload;
  method: Method;
}

export interface HugeSample {
  server: ServerName;
  put: Throughput;
  get: Throughput;
  /** One figure for each of the server's processes. */
  peakResidentBytes: number[];
}

export interface ReadySample {
  server: ServerName;
  readyMs: number;
}

/** Every sample of a run; `--json` writes this as it is. */
export interface Results {
  throughput: ThroughputSample[];
  huge: HugeSample[];
  ready: ReadySample[];
  /** Run times of `node -e 0`. */
  bareNodeMs: number[];
}

export function emptyResults(): Results {
  return { throughput: [], huge: [], ready: [], bareNodeMs: [] };
}
