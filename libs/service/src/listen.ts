import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';

const backlog = 4096;

/** Binds `server` and returns its port, which the system picks if `port` is 0. */
export async function listen(server: Server, host: string, port: number): Promise<number> {
  server.listen({ host, port, backlog, exclusive: true });
  await once(server, 'listening');
  return (server.address() as AddressInfo).port;
}
