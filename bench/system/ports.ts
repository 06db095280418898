import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';

export const loopback = '127.0.0.1';

// Below the kernel's ephemeral range, even with a gRPC offset of 10000 added, so that no outgoing
// connection or listener on port 0 takes a port between our choosing it and the server binding it.
const firstPort = 12_000;
const portCount = 10_000;
let cursor = randomInt(portCount);

function isFree(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const listener = createServer().once('error', () => resolve(false));
    listener.listen(port, loopback, () => listener.close(() => resolve(true)));
  });
}

/** Successive calls give different ports. */
export async function freePort(): Promise<number> {
  for (let attempt = 0; attempt < 100; attempt++) {
    const port = firstPort + (cursor++ % portCount);
    if (await isFree(port)) return port;
  }
  throw new Error(`found no free port on ${loopback}`);
}
