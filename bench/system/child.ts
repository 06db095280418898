import { spawn } from 'node:child_process';
import type { Janitor } from './janitor.js';

export interface Command {
  program: string;
  args: string[];
  env?: Record<string, string>;
}

/** Where a child runs, and who cleans up after it. */
export interface Placement {
  cores: number[];
  folder: string;
  janitor: Janitor;
}

const keptOutputChars = 4000;
const stopGraceMs = 10_000;

/** A command held to some cores, in a process group of its own so that its descendants can be found. */
export class Child {
  readonly groupId: number;
  /** Resolves to the exit code, or to the name of the fatal signal. */
  readonly ended: Promise<number | string>;
  running = true;
  /** The end of what it wrote to stdout and stderr. */
  output = '';

  constructor({ program, args, env }: Command, { cores, folder, janitor }: Placement) {
    const child = spawn('taskset', ['--cpu-list', cores.join(','), program, ...args], {
      cwd: folder,
      // Servers take settings from the environment and the home folder; the user's must not reach them.
      env: { PATH: process.env.PATH, HOME: folder, TMPDIR: folder, ...env },
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    if (child.pid === undefined) throw new Error(`could not start ${program}`);
    this.groupId = child.pid;
    janitor.watchGroup(this.groupId);

    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text: string) => {
        this.output = (this.output + text).slice(-keptOutputChars);
      });
    }
    this.ended = new Promise((resolve) => {
      child.once('close', (code, signal) => {
        this.running = false;
        janitor.forgetGroup(this.groupId);
        resolve(code ?? String(signal));
      });
    });
  }

  async stop(signal: NodeJS.Signals): Promise<void> {
    this.#signal(signal);
    const overdue = setTimeout(() => {
      console.error(`  process ${this.groupId} outlived ${signal} by ${stopGraceMs} ms; killing it`);
      this.#signal('SIGKILL');
    }, stopGraceMs);
    await this.ended;
    clearTimeout(overdue);
  }

  #signal(signal: NodeJS.Signals): void {
    try {
      if (this.running) process.kill(-this.groupId, signal);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
    }
  }
}

/** Runs a command that must succeed, and returns the end of its output. */
export async function runToEnd(command: Command, placement: Placement): Promise<string> {
  const child = new Child(command, placement);
  const outcome = await child.ended;
  if (outcome !== 0) throw new Error(`${command.program} ended with ${outcome}: ${child.output}`);
  return child.output;
}
