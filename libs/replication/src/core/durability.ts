export const durabilities = ['sync_all', 'sync_quorum', 'best_effort'] as const;
export type Durability = (typeof durabilities)[number];

/** How many of a log's configured copies must have synced a put. */
export function copiesPromised(durability: Durability, copies: number): number {
  if (durability === 'sync_all') return copies;
  return durability === 'sync_quorum' ? Math.floor(copies / 2) + 1 : 1;
}

/** How many in-sync members must stand in an election, so that one of them has all that was promised. */
export function candidatesNeeded(durability: Durability, copies: number, inSyncCount: number): number {
  if (durability === 'best_effort') return 1;
  return Math.max(1, inSyncCount - copiesPromised(durability, copies) + 1);
}
