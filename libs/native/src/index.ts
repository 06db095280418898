import { loadAddon } from './addon';
import { portableKernels } from './portable';

export const { crcKernel, crc32, crc32c, crc64nvme, readCached } = loadAddon() ?? portableKernels();
export { combineCrcs, type CrcModel, crcModels } from './crc-math';
export { packagePath } from './package-path';
