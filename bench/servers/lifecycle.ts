import { mkdir } from 'node:fs/promises';
import { get } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { newCredentials, Signer } from '../load/signer.js';
import type { Target } from '../load/target.js';
import { Child, type Placement } from '../system/child.js';
import { flushDisk } from '../system/host.js';
import { freePort, loopback } from '../system/ports.js';
import { cpuMsOf, peakResidentBytesOf } from '../system/usage.js';
import type { Launcher } from './launch.js';

export interface RunningServer extends Target {
  /** From starting the first process to the first 200 on the ready path. */
  readyMs: number;
  peakResidentBytes: () => number[];
}

const readyPollMs = 5;
const readyTimeoutMs = 90_000;

function answersOk(port: number, path: string): Promise<boolean> {
  return new Promise((resolve) => {
    get({ host: loopback, port, path, agent: false, signal: AbortSignal.timeout(5000) }, (response) => {
      response.resume();
      resolve(response.statusCode === 200);
    }).on('error', () => resolve(false));
  });
}

function requireAlive(children: Child[]): void {
  if (children.some((child) => !child.running)) throw new Error('a process of the server exited');
}

export async function waitUntilReady(children: Child[], port: number, path: string): Promise<void> {
  const deadline = performance.now() + readyTimeoutMs;
  while (!(await answersOk(port, path))) {
    requireAlive(children);
    if (performance.now() > deadline) throw new Error(`${path} gave no 200 within ${readyTimeoutMs} ms`);
    await sleep(readyPollMs);
  }
}

/** Starts a server on a new `placement.folder`, lends it to `use`, and removes every trace of it. */
export async function withServer<T>(
  launcher: Launcher,
  objectBytes: number,
  placement: Placement,
  use: (server: RunningServer) => Promise<T> | T,
): Promise<T> {
  const { folder, janitor } = placement;
  const dataFolder = join(folder, 'data');
  await mkdir(dataFolder, { recursive: true });
  const port = await freePort();
  const credentials = newCredentials();
  const launch = await launcher({ dataFolder, s3Port: port, credentials, objectBytes });
  const paths = [folder, ...(launch.strayFiles ?? [])];
  for (const path of paths) janitor.watchPath(path);
  await flushDisk(folder);

  const startedAt = performance.now();
  const children = launch.commands.map((command) => new Child(command, placement));
  const groupIds = children.map((child) => child.groupId);
  try {
    await waitUntilReady(children, port, launch.readyPath);
    const outcome = await use({
      readyMs: performance.now() - startedAt,
      port,
      signer: new Signer(`${loopback}:${port}`, credentials),
      storesObjects: launch.storesObjects,
      cpuMs: () => cpuMsOf(groupIds),
      peakResidentBytes: () => peakResidentBytesOf(groupIds),
      flushDisk: () => flushDisk(folder),
    });
    requireAlive(children);
    return outcome;
  } catch (error) {
    for (const { groupId, output } of children) {
      console.error(`Last output of process ${groupId}:\n${output}`);
    }
    throw error;
  } finally {
    // Last first, so that no process waits on one that it depends on.
    for (const child of children.toReversed()) await child.stop(launch.stopSignal);
    for (const path of paths) await janitor.removePath(path);
  }
}
