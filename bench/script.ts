import { UsageError } from './flags.js';

interface Script<Options> {
  /** As in `npm run NAME`. */
  name: string;
  usage: string;
  parseOptions: (args: string[]) => Options | 'help';
  run: (options: Options) => Promise<void>;
}

/** Runs a benchmark on this process's arguments, and turns a failure into a message and an exit code. */
export async function runScript<Options>({ name, usage, parseOptions, run }: Script<Options>): Promise<void> {
  try {
    const options = parseOptions(process.argv.slice(2));
    if (options === 'help') console.log(usage);
    else await run(options);
  } catch (error) {
    console.error(`${name}: ${error instanceof Error ? error.message : String(error)}`);
    if (error instanceof UsageError) console.error(`See npm run ${name} -- --help`);
    process.exitCode = error instanceof UsageError ? 2 : 1;
  }
}
