// The peers run at their defaults, apart from addresses, keys and anything that would call home.
// Their data is thrown away, so they are killed: SeaweedFS would linger for ten seconds on SIGTERM.
import { freePort, loopback } from '../system/ports.js';
import type { Launch, LaunchSettings } from './launch.js';

/** Uses `weed server`, because `weed mini` opens its admin ports on every interface whatever -ip.bind says. */
export async function launchSeaweedfs(program: string, settings: LaunchSettings): Promise<Launch> {
  const args = ['server', '-s3', `-dir=${settings.dataFolder}`, '-master.telemetry=false'];
  args.push(`-ip=${loopback}`, `-ip.bind=${loopback}`);
  args.push(`-s3.port.iceberg=${await freePort()}`, `-s3.port.lance=${await freePort()}`);

  // Each role also listens on Unix sockets, in /tmp regardless of TMPDIR.
  const strayFiles: string[] = [];
  for (const role of ['master', 'volume', 'filer', 's3']) {
    const http = role === 's3' ? settings.s3Port : await freePort();
    const grpc = await freePort();
    args.push(`-${role}.port=${http}`, `-${role}.port.grpc=${grpc}`);
    strayFiles.push(`/tmp/seaweedfs-${role}-${http}.sock`, `/tmp/seaweedfs-${role}-grpc-${grpc}.sock`);
  }

  const { accessKey, secretKey } = settings.credentials;
  return {
    commands: [{ program, args, env: { AWS_ACCESS_KEY_ID: accessKey, AWS_SECRET_ACCESS_KEY: secretKey } }],
    readyPath: '/healthz',
    storesObjects: true,
    stopSignal: 'SIGKILL',
    strayFiles,
  };
}

export async function launchMinio(program: string, settings: LaunchSettings): Promise<Launch> {
  const args = [
    'server',
    `--address=${loopback}:${settings.s3Port}`,
    `--console-address=${loopback}:${await freePort()}`,
    settings.dataFolder,
  ];
  const env = {
    MINIO_ROOT_USER: settings.credentials.accessKey,
    MINIO_ROOT_PASSWORD: settings.credentials.secretKey,
    MINIO_UPDATE: 'off',
    MINIO_CALLHOME_ENABLE: 'off',
  };
  return {
    commands: [{ program, args, env }],
    readyPath: '/minio/health/cluster',
    storesObjects: true,
    stopSignal: 'SIGKILL',
  };
}
