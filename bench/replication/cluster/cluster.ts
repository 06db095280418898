import { join } from 'node:path';
import { newCredentials, Signer, type Credentials } from '../../load/signer.js';
import type { Target } from '../../load/target.js';
import { chooseAddress, kelpCommand, type Endpoint } from '../../servers/kelp.js';
import type { Placement } from '../../system/child.js';
import { flushDisk } from '../../system/host.js';
import { freePort, loopback } from '../../system/ports.js';
import { cpuMsOf } from '../../system/usage.js';
import type { Replication } from '../results.js';
import { ServerProcess } from './process.js';

export interface Layout {
  masters: number;
  volumeServers: number;
  replication: Replication;
}

async function chooseAddresses(count: number): Promise<Endpoint[]> {
  return Promise.all(Array.from({ length: count }, chooseAddress));
}

/** Kelp's roles as separate processes, each in a folder of its own. */
export class Cluster {
  readonly masters: ServerProcess[] = [];
  /** Each one's name is its `-id`. */
  readonly volumeServers: ServerProcess[] = [];
  readonly processes: ServerProcess[] = [];
  readonly #credentials: Credentials = newCredentials();
  #masterAddresses = '';

  constructor(private readonly placement: Placement) {}

  async startStorage({ masters, volumeServers, replication }: Layout): Promise<void> {
    const endpoints = await chooseAddresses(masters);
    this.#masterAddresses = endpoints.map(({ address }) => address).join(',');
    const settings = [`-defaultReplication=${replication}`, `-peers=${this.#masterAddresses}`];
    for (const [index, { port, flags }] of endpoints.entries()) {
      this.masters.push(this.#add(`master-${index + 1}`, port, ['master', '-mdir=.', ...flags, ...settings]));
    }
    for (const [index, { port, flags }] of (await chooseAddresses(volumeServers)).entries()) {
      const id = `volume-${index + 1}`;
      const args = ['volume', '-dir=.', `-id=${id}`, ...flags, `-master=${this.#masterAddresses}`];
      this.volumeServers.push(this.#add(id, port, args));
    }
    await Promise.all(this.processes.map((server) => server.start()));
  }

  /** Adds a filer and a gateway. They come last, so that the first volumes are spread over all servers. */
  async startGateway(): Promise<Target> {
    const filer = await chooseAddress();
    const port = await freePort();
    const filerArgs = ['filer', '-defaultStoreDir=.', ...filer.flags, `-master=${this.#masterAddresses}`];
    await Promise.all([
      this.#add('filer', filer.port, filerArgs).start(),
      this.#add('gateway', port, ['s3', `-port=${port}`, `-filer=${filer.address}`]).start(),
    ]);
    return {
      port,
      signer: new Signer(`${loopback}:${port}`, this.#credentials),
      storesObjects: true,
      cpuMs: () => cpuMsOf(this.processes.flatMap((server) => server.groupIds)),
      flushDisk: () => flushDisk(this.placement.folder),
    };
  }

  #add(name: string, port: number, args: string[]): ServerProcess {
    const placement = { ...this.placement, folder: join(this.placement.folder, name) };
    const server = new ServerProcess(name, port, kelpCommand(args, this.#credentials), placement);
    this.processes.push(server);
    return server;
  }
}

/** Starts masters and volume servers in a new folder, lends them to `use`, and removes every trace of them. */
export async function withCluster<T>(
  layout: Layout,
  placement: Placement,
  use: (cluster: Cluster) => Promise<T>,
): Promise<T> {
  const folder = placement.janitor.createFolder(placement.folder);
  const cluster = new Cluster({ ...placement, folder });
  try {
    await flushDisk(folder);
    await cluster.startStorage(layout);
    const outcome = await use(cluster);
    const crashed = cluster.processes.find((server) => server.hasCrashed);
    if (crashed) throw new Error(`${crashed.name} exited`);
    return outcome;
  } catch (error) {
    for (const { name, output } of cluster.processes) console.error(`Last output of ${name}:\n${output}`);
    throw error;
  } finally {
    // The data is thrown away, so there is no reason to wait for an orderly stop.
    await Promise.all(cluster.processes.map((server) => server.stop('SIGKILL')));
    await placement.janitor.removePath(folder);
  }
}
