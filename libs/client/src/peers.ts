import {
  Connection,
  type FilerApi,
  filerService,
  type MasterApi,
  masterService,
  type VolumeApi,
  volumeService,
  withRetries,
} from '@kelp/rpc';
import { type Clock, parseAddress, Teardown } from '@kelp/service';
import type { ChunkHttp } from './chunk-http';
import { remoteVolumeClient, type VolumeClient } from './volume-client';

/** The services of one kind, by their address as `formatAddress` writes it. */
class Directory<Client> {
  readonly #clients = new Map<string, Client>();

  constructor(private readonly connect: (address: string) => Client) {}

  /** Makes a service in this process reachable with no socket between. */
  host(address: string, service: Client): void {
    this.#clients.set(address, service);
  }

  at(address: string): Client {
    const known = this.#clients.get(address);
    if (known) return known;
    const client = this.connect(address);
    this.#clients.set(address, client);
    return client;
  }
}

/** How one process reaches other services, whether they run in it or elsewhere. */
export class Peers {
  readonly masters = new Directory((address) => this.#connectMaster(address));
  readonly filers = new Directory((address) => this.#connectFiler(address));
  readonly volumeServers = new Directory((address) => this.#connectVolumeServer(address));
  readonly #teardown = new Teardown();

  constructor(private readonly clock: Clock) {}

  close(): Promise<void> {
    return this.#teardown.close();
  }

  #open(role: string, address: string): Connection {
    return this.#teardown.add(new Connection(role, parseAddress(address)));
  }

  #connectMaster(address: string): MasterApi {
    return this.#open('master', address).client(masterService, 'unary') as MasterApi;
  }

  #connectFiler(address: string): FilerApi {
    const filer = this.#open('filer', address).client(filerService, 'batched') as FilerApi;
    // These ask how things stand now, so they fail at once.
    const { describe, checkReady, getRootKeys } = filer;
    return { ...withRetries(filer, this.clock), describe, checkReady, getRootKeys };
  }

  #connectVolumeServer(address: string): VolumeClient {
    const rpc = this.#open('volume server', address).client(volumeService, 'batched') as VolumeApi;
    // undici is slow to load, and a process that holds its own volumes never needs it.
    let http: Promise<ChunkHttp> | undefined;
    const openHttp = async (): Promise<ChunkHttp> => {
      const { ChunkHttp } = await import('./chunk-http');
      return this.#teardown.add(new ChunkHttp(parseAddress(address)));
    };
    return remoteVolumeClient(rpc, () => (http ??= openHttp()));
  }
}
