import type { FullKind } from './cluster-state';

/** The leader's settings count, so all masters should have the same. */
export interface MasterConfig {
  /** The master keeps its state in `master` below this folder. */
  readonly folder: string;
  /** The addresses of the masters that start a cluster together, or that this one joins. */
  readonly peers: readonly string[];
  readonly volumeSizeLimitBytes: number;
  readonly defaults: FullKind;
  /** A replicated volume with fewer copies in sync takes no change at all. */
  readonly copiesMin: number;
  /** How much the Raft log grows before a snapshot replaces it. */
  readonly compactAfterBytes?: number;
}
