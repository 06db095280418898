export * from './file-id';
export type { Needle, NeedleAttributes } from './record';
export * from './volume';
export { listVolumes, singleCopy, type VolumeName, volumePath, type VolumePlace } from './volume-files';
export * from './volume-journal';
