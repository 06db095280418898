// Makes a checkout runnable: installs and builds, skipping whichever is up to date.
// It imports nothing from node_modules, since that may not exist yet.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { restoreDependencies, undoLinkToClone } from './global-git-install.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

/** @param {string} path */
function changedAt(path) {
  return statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

function needsInstall() {
  if (!existsSync('node_modules/esbuild') || !existsSync('node_modules/typescript')) return true;
  const npmJustInstalled = process.env.npm_lifecycle_event === 'prepare';
  return !npmJustInstalled && changedAt('package-lock.json') > changedAt('node_modules/.package-lock.json');
}

function needsBuild() {
  const builtAt = changedAt('dist/kelp.js');
  const sources = ['apps', 'libs', 'proto', 'scripts'].flatMap((folder) =>
    readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => `${folder}/${name}`),
  );
  const inputs = sources.filter((path) => /\.(ts|js|c|h|proto)$/.test(path) && !path.endsWith('.test.ts'));
  return ['package.json', ...inputs].some((path) => changedAt(path) > builtAt);
}

/**
 * @param {string[]} selection
 * @param {string} cwd
 */
function install(selection, cwd) {
  // The flags undo what an outer `npm install --global` or `--omit=dev` passes down.
  const flags = [...selection, '--global=false', '--prefix=.', '--ignore-scripts', '--dry-run=false'];
  execFileSync('npm', ['ci', ...flags], { cwd, stdio: ['ignore', process.stderr, process.stderr] });
}

const emptiedFolder = undoLinkToClone();
if (needsInstall()) install(['--include=dev'], '.');
if (needsBuild()) {
  await import('./build-native.js');
  await import('./build.js');
}
if (emptiedFolder) restoreDependencies(emptiedFolder, install);
