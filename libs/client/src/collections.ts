/** Collections with this prefix belong to Kelp, so no bare blob is ever among a filer's chunks. */
export const reservedCollectionPrefix = 'kelp.';

export function isReservedCollection(collection: string): boolean {
  return collection.toLowerCase().startsWith(reservedCollectionPrefix);
}
