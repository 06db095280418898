import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const script = fileURLToPath(new URL('janitor-process.js', import.meta.url));

/**
 * Tells a separate process what to kill and delete once this one is gone. A signal handler would
 * not do: on Ctrl-C, tsx sends SIGKILL if the event loop is busy for a few dozen milliseconds.
 */
export class Janitor {
  readonly #groups = new Set<number>();
  readonly #paths = new Set<string>();
  readonly #process = spawn(process.execPath, [script], {
    detached: true,
    stdio: ['pipe', 'ignore', 'inherit'],
  });
  readonly #exited = once(this.#process, 'exit');

  watchGroup(groupId: number): void {
    this.#groups.add(groupId);
    this.#publish();
  }

  forgetGroup(groupId: number): void {
    this.#groups.delete(groupId);
    this.#publish();
  }

  watchPath(path: string): void {
    this.#paths.add(path);
    this.#publish();
  }

  async removePath(path: string): Promise<void> {
    await rm(path, { recursive: true, force: true });
    this.#paths.delete(path);
    this.#publish();
  }

  createFolder(parent: string): string {
    const folder = mkdtempSync(join(parent, 'kelp-bench-'));
    this.watchPath(folder);
    return folder;
  }

  /** Resolves when everything still watched is gone. */
  async close(): Promise<void> {
    this.#process.stdin.end();
    await this.#exited;
  }

  #publish(): void {
    if (!this.#process.stdin.writable) return;
    this.#process.stdin.write(`${JSON.stringify({ groups: [...this.#groups], paths: [...this.#paths] })}\n`);
  }
}
