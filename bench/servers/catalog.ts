import { execFileSync } from 'node:child_process';
import type { ServerName } from '../names.js';
import { launchFloor } from './floor.js';
import { launchKelpMini, launchKelpSplit } from './kelp.js';
import type { Launcher } from './launch.js';
import { launchMinio, launchSeaweedfs } from './peers.js';

interface Binaries {
  weed?: string;
  minio?: string;
}

export function serverLaunchers({ weed = 'weed', minio = 'minio' }: Binaries): Record<ServerName, Launcher> {
  return {
    kelp: launchKelpMini,
    'kelp-split': launchKelpSplit,
    seaweedfs: (settings) => launchSeaweedfs(weed, settings),
    minio: (settings) => launchMinio(minio, settings),
    floor: launchFloor,
  };
}

function versionOf(program: string, argument: string): string {
  try {
    const printed = execFileSync(program, [argument], { encoding: 'utf8', stdio: 'pipe', timeout: 30_000 });
    return /version (.*)/.exec(printed)?.[1]?.replaceAll(/\s+/g, ' ') ?? 'of unknown version';
  } catch (error) {
    throw new Error(`cannot run ${program}: ${(error as Error).message}`, { cause: error });
  }
}

export function peerVersions({ weed, minio, servers }: Binaries & { servers: ServerName[] }): string[] {
  const versions: string[] = [];
  if (weed && servers.includes('seaweedfs')) versions.push(`SeaweedFS ${versionOf(weed, 'version')}`);
  if (minio && servers.includes('minio')) versions.push(`MinIO ${versionOf(minio, '--version')}`);
  return versions;
}
