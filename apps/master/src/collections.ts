import { isReservedCollection, reservedCollectionPrefix } from '@kelp/client';
import { KelpError } from '@kelp/service';

/** A name becomes part of file names, so it is kept plain. */
function checkName(what: string, name: string): void {
  if (/^(\w[\w.-]{0,99})?$/.test(name)) return;
  const rule = 'up to 100 letters, digits, dots, hyphens and underscores';
  throw new KelpError('InvalidArgument', `${JSON.stringify(name)} is not a ${what}: use ${rule}`);
}

export function namespaceCollection(filerGroup: string): string {
  checkName('filer group', filerGroup);
  return `${reservedCollectionPrefix}filer${filerGroup && `.${filerGroup}`}`;
}

export function checkBlobCollection(collection: string): void {
  checkName('collection name', collection);
  if (isReservedCollection(collection)) {
    throw new KelpError(
      'InvalidArgument',
      `collections that start with ${reservedCollectionPrefix} are reserved for filers`,
    );
  }
}
