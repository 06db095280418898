export type { ChunkStore } from './content/chunk-store';
export * from './content/chunks';
export * from './content/content-client';
export type { WritePlan } from './content/writer';
export * from './hosting';
export * from './paths';
export * from './peers';
export { streamedChunkBytesMax, type VolumeClient } from './volume-client';
export * from './write-condition';
