import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { freePort, loopback } from '../system/ports.js';
import type { Launch, LaunchSettings } from './launch.js';

const kelpScript = fileURLToPath(new URL('../../bin/kelp.js', import.meta.url));

function launchKelp({ credentials }: LaunchSettings, commandLines: string[][]): Launch {
  const env = { KELP_ROOT_ACCESS_KEY: credentials.accessKey, KELP_ROOT_SECRET_KEY: credentials.secretKey };
  return {
    commands: commandLines.map((args) => ({ program: process.execPath, args: [kelpScript, ...args], env })),
    readyPath: '/readyz',
    storesObjects: true,
    stopSignal: 'SIGTERM',
  };
}

export function launchKelpMini(settings: LaunchSettings): Launch {
  const anyPorts = ['-master.port=0', '-volume.port=0', '-filer.port=0'];
  return launchKelp(settings, [
    ['mini', `-dir=${settings.dataFolder}`, `-s3.port=${settings.s3Port}`, ...anyPorts],
  ]);
}

async function chooseAddress(): Promise<{ flags: string[]; address: string }> {
  const [http, grpc] = [await freePort(), await freePort()];
  return { flags: [`-port=${http}`, `-port.grpc=${grpc}`], address: `${loopback}:${http}.${grpc}` };
}

export async function launchKelpSplit(settings: LaunchSettings): Promise<Launch> {
  const folderOf = (role: string) => join(settings.dataFolder, role);
  for (const role of ['master', 'volume', 'filer']) await mkdir(folderOf(role));
  const master = await chooseAddress();
  const filer = await chooseAddress();
  return launchKelp(settings, [
    ['master', `-mdir=${folderOf('master')}`, ...master.flags],
    ['volume', `-dir=${folderOf('volume')}`, '-port=0', `-master=${master.address}`],
    ['filer', `-defaultStoreDir=${folderOf('filer')}`, ...filer.flags, `-master=${master.address}`],
    ['s3', `-port=${settings.s3Port}`, `-filer=${filer.address}`],
  ]);
}
