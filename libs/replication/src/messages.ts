// What a primary says to a replica. The shapes are those of proto/kelp/replica.proto.
import { crc32c } from '@kelp/native';
import type { EpochStart } from './core/history';
import type { Batch } from './journal';

/** Names one attempt to bring a replica up to date and keep it so. Every message carries it. */
export interface Attempt {
  readonly logId: number;
  /** The replica's process, so that its restart voids the attempt. */
  readonly incarnation: string;
  readonly epoch: number;
  /** Rises within an epoch. */
  readonly serial: number;
}

export interface CopyState {
  readonly history: EpochStart[];
  readonly synced: number;
  readonly needsRebuild: boolean;
  /** The base that it has begun to receive. Its position is 0 if there is none. */
  readonly baseHistory: EpochStart[];
  readonly basePosition: number;
}

export interface BeginRequest extends Attempt {
  /** The primary's. */
  readonly history: EpochStart[];
  readonly isRebuild: boolean;
  /** How much of its log the replica keeps, or for a rebuild the position of the base. */
  readonly position: number;
  /** Whether a rebuild goes on with what has arrived. */
  readonly resumes: boolean;
}

export interface ShipRequest extends Attempt, Batch {
  readonly isBase: boolean;
  readonly checksum: number;
  readonly committed: number;
}

export interface Progress {
  /** Of the log. A base counts for nothing until it is installed. */
  readonly synced: number;
  /** Where the next batch goes, in the log or the base. */
  readonly written: number;
}

export interface ReplicaApi {
  /** Voids every earlier attempt. */
  greet(attempt: Attempt): Promise<CopyState>;
  begin(request: BeginRequest): Promise<Progress>;
  /** A batch without data only says what is committed. */
  ship(request: ShipRequest): Promise<Progress>;
  /** Ends a base, which is then installed, or a catch-up. */
  conclude(request: Attempt & { readonly isBase: boolean }): Promise<Progress>;
}

export function checksumOf({ data, notes }: Batch): number {
  return crc32c(data, crc32c(notes, 0));
}
