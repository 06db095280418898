// Each line of input lists all that the benchmark has outstanding. Input ends when the benchmark
// does, however it died, and the last list is then cleared away.
import { rmSync } from 'node:fs';
import { createInterface } from 'node:readline';

/** @type {{ groups: number[], paths: string[] }} */
let outstanding = { groups: [], paths: [] };
for await (const line of createInterface({ input: process.stdin })) outstanding = JSON.parse(line);

for (const groupId of outstanding.groups) {
  try {
    process.kill(-groupId, 'SIGKILL');
  } catch {
    // It has already exited.
  }
}
// A dying server may still create a file or two, hence the retries.
for (const path of outstanding.paths) rmSync(path, { recursive: true, force: true, maxRetries: 10 });
