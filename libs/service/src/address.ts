import { isIPv4 } from 'node:net';
import { KelpError } from './errors';

/** Where a master, volume server or filer listens. */
export interface Address {
  readonly host: string;
  readonly port: number;
  readonly grpcPort: number;
}

export const grpcPortOffset = 10_000;
export const portMax = 65_535;

/** Reads `host:port`, whose gRPC port is 10,000 higher, or `host:port.grpcPort`. */
export function parseAddress(text: string): Address {
  const [, bracketed, plain, portText, grpcText] =
    /^(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d+)(?:\.(\d+))?$/i.exec(text) ?? [];
  const host = bracketed ?? plain;
  const port = Number(portText);
  const grpcPort = grpcText === undefined ? port + grpcPortOffset : Number(grpcText);
  if (host === undefined || [port, grpcPort].some((number) => number < 1 || number > portMax)) {
    throw new KelpError(
      'InvalidArgument',
      `expected host:port or host:port.grpcPort, with ports up to ${portMax}`,
    );
  }
  return { host, port, grpcPort };
}

export function formatAddress({ host, port, grpcPort }: Address): string {
  return hostAndPort(host, port) + (grpcPort === port + grpcPortOffset ? '' : `.${grpcPort}`);
}

export function hostAndPort(host: string, port: number): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || (isIPv4(host) && host.startsWith('127.'));
}
