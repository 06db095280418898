import { type FlagSet, type Log, MiB, type ParsedFlags } from '@kelp/service';
import type { Environment } from '../environment';
import { processFlags } from '../flags';
import type { Launched } from '../launch';
import type { Plan } from '../plan';

export interface Command {
  readonly summary: string;
  readonly example: string;
  readonly flags: FlagSet;
  readonly replacesBusyPorts?: boolean;
  roles(flags: ParsedFlags, environment: Environment): Pick<Plan, 'master' | 'volume' | 'filer' | 's3'>;
  /** Runs once every role listens. What it returns is printed. */
  welcome?(launched: Launched, flags: ParsedFlags, environment: Environment): Promise<string>;
}

export function planOf(command: Command, flags: ParsedFlags, environment: Environment, log: Log): Plan {
  const memoryBytes = flags.get(processFlags.memoryMB) * MiB;
  return {
    log,
    memoryBytes,
    replacesBusyPorts: command.replacesBusyPorts ?? false,
    ...command.roles(flags, environment),
  };
}
