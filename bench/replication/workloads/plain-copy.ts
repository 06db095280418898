import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { waitUntilReady } from '../../servers/lifecycle.js';
import { Child, runToEnd, type Placement } from '../../system/child.js';
import { flushDisk } from '../../system/host.js';
import { freePort } from '../../system/ports.js';
import type { CopyTimes } from '../results.js';

const script = fileURLToPath(new URL('plain-copy-process.js', import.meta.url));

export async function requireEqualFiles(one: string, other: string, placement: Placement): Promise<void> {
  await runToEnd({ program: 'cmp', args: [one, other] }, placement);
}

/** Copies a file between two new processes. The receiver keeps the time, so their start does not count. */
export async function timePlainCopy(source: string, placement: Placement): Promise<CopyTimes> {
  const port = await freePort();
  const copy = join(placement.folder, 'plain-copy');
  const command = (role: string, path: string) => ({
    program: process.execPath,
    args: [script, role, String(port), path],
  });
  const server = new Child(command('serve', source), placement);
  try {
    await waitUntilReady([server], port, '/');
    await flushDisk(placement.folder);
    const times = JSON.parse(await runToEnd(command('fetch', copy), placement)) as CopyTimes;
    await requireEqualFiles(source, copy, placement);
    return times;
  } finally {
    await server.stop('SIGKILL');
    await rm(copy, { force: true });
  }
}
