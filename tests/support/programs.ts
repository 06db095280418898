import { spawnSync } from 'node:child_process';

/** Skips the test if `command` does not run with `args`. Under CI that is a failure instead. */
export function needProgram({ skip }, command, args = ['--version']) {
  if (spawnSync(command, args, { stdio: 'ignore' }).status === 0) return;
  const reason = `this test needs \`${[command, ...args].join(' ')}\` to work`;
  if (process.env.CI === 'true') throw new Error(reason);
  skip(reason);
}
