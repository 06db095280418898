import { execFile, execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, statfsSync } from 'node:fs';
import { cpus, release, totalmem } from 'node:os';
import { promisify } from 'node:util';
import { GiB } from '../units.js';

export function hasTool(tool: string): boolean {
  return spawnSync(tool, ['--version']).error === undefined;
}

export function requireTool(tool: string, debianPackage: string): void {
  if (!hasTool(tool)) throw new Error(`${tool} is not on the PATH (on Debian: apt install ${debianPackage})`);
}

export function requireFreeSpace(folder: string, bytes: number): void {
  const { bavail, bsize } = statfsSync(folder);
  if (bavail * bsize >= bytes) return;
  throw new Error(`${folder} needs ${Math.ceil(bytes / GiB)} GiB free; choose another folder with --dir`);
}

/** Expands the kernel's notation, such as "0-2,8". */
export function parseCoreList(list: string): number[] {
  return list.split(',').flatMap((range) => {
    const [first = 0, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, offset) => first + offset);
  });
}

/** In a container these need not start at 0. */
export function allowedCores(): number[] {
  const list = /^Cpus_allowed_list:\s*(\S+)/m.exec(readFileSync('/proc/self/status', 'latin1'))?.[1];
  if (!list) throw new Error('/proc/self/status does not list the allowed cores');
  return parseCoreList(list);
}

export function pinThisProcess(cores: number[]): void {
  execFileSync('taskset', ['--all-tasks', '--pid', '--cpu-list', cores.join(','), String(process.pid)]);
}

/** Writes out the dirty pages of the folder's file system, so that the next load does not pay for them. */
export async function flushDisk(folder: string): Promise<void> {
  await promisify(execFile)('sync', ['-f', folder]);
}

export function describeHost(folder: string): string {
  const fileSystem = execFileSync('df', ['--output=fstype', folder], { encoding: 'utf8' }).split('\n')[1];
  if (fileSystem === 'tmpfs') {
    console.error(`warning: ${folder} is in memory, where a sync is free; see --dir`);
  }
  return [
    `${cpus()[0]?.model ?? 'Unknown processor'} with ${cpus().length} cores`,
    `${Math.round(totalmem() / GiB)} GiB of memory`,
    `data on ${fileSystem ?? 'an unknown file system'}`,
    `Linux ${release()}`,
    `Node ${process.versions.node}`,
  ].join(', ');
}
