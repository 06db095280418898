import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const root = dirname(createRequire(import.meta.url).resolve('kelpfs/package.json'));

/** Finds a file that ships in the package, whether this code runs from source or from the bundle. */
export function packagePath(...segments: string[]): string {
  return join(root, ...segments);
}
