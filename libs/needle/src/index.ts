export * from './file-id';
export type { Needle, NeedleAttributes } from './record';
export * from './volume';
export { listVolumes, type VolumeName, type VolumePlace } from './volume-files';
