// Works around a fault of `npm install --global GIT_URL`. npm prepares its temporary clone with a second
// `npm install`, which inherits --global. That one replaces the folder that the first is filling,
// dependencies and all, with a link to the clone, and the clone is then deleted.
import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, readFileSync, realpathSync, rmSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';

/** If that has happened, puts a folder in place of the link, and returns its path. */
export function undoLinkToClone() {
  const isPreparingClone = process.env._PACOTE_NO_PREPARE_ !== undefined;
  if (!isPreparingClone || process.env.npm_config_global !== 'true') return undefined;

  const root = execFileSync('npm', ['root', '--global'], { encoding: 'utf8' }).trim();
  const folder = join(root, JSON.parse(readFileSync('package.json', 'utf8')).name);
  if (!existsSync(folder) || realpathSync(folder) !== realpathSync('.')) return undefined;
  unlinkSync(folder);
  mkdirSync(folder);
  return folder;
}

/**
 * @param {string} folder
 * @param {(selection: string[], cwd: string) => void} install
 */
export function restoreDependencies(folder, install) {
  for (const name of ['package.json', 'package-lock.json']) copyFileSync(name, join(folder, name));
  // npm passes down --include=dev, which would win over --omit.
  install(['--omit=dev', '--include=prod'], folder);
  rmSync(join(folder, 'package-lock.json'));
}
