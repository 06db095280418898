import { fileURLToPath } from 'node:url';
import type { Launch, LaunchSettings } from './launch.js';

const script = fileURLToPath(new URL('floor-process.js', import.meta.url));

export function launchFloor({ s3Port, objectBytes }: LaunchSettings): Launch {
  return {
    commands: [{ program: process.execPath, args: [script, String(s3Port), String(objectBytes)] }],
    readyPath: '/',
    storesObjects: false,
    stopSignal: 'SIGTERM',
  };
}
