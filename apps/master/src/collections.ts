import { KelpError } from '@kelp/service';

/** Collections with this prefix belong to Kelp, so no bare blob is ever among a filer's chunks. */
const reservedPrefix = 'kelp.';

/** A name becomes part of file names, so it is kept plain. */
function checkName(what: string, name: string): void {
  if (/^(\w[\w.-]{0,99})?$/.test(name)) return;
  const rule = 'up to 100 letters, digits, dots, hyphens and underscores';
  throw new KelpError('InvalidArgument', `${JSON.stringify(name)} is not a ${what}: use ${rule}`);
}

export function namespaceCollection(filerGroup: string): string {
  checkName('filer group', filerGroup);
  return `${reservedPrefix}filer${filerGroup && `.${filerGroup}`}`;
}

export function checkBlobCollection(collection: string): void {
  checkName('collection name', collection);
  if (collection.toLowerCase().startsWith(reservedPrefix)) {
    throw new KelpError(
      'InvalidArgument',
      `collections that start with ${reservedPrefix} are reserved for filers`,
    );
  }
}
