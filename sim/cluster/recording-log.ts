import type { Log } from '@kelp/service';

export interface LogLine {
  readonly machine: string;
  readonly level: string;
  readonly message: string;
  readonly fields: Readonly<Record<string, unknown>>;
}

/** As much of a log as the services use. It hands each line to `take`. */
export function recordingLog(machine: string, take: (line: LogLine) => void, context: object = {}): Log {
  const at =
    (level: string) =>
    (fields: object | string, message = '') =>
      typeof fields === 'string'
        ? take({ machine, level, message: fields, fields: { ...context } })
        : take({ machine, level, message, fields: { ...context, ...fields } });
  const child = (more: object): Log => recordingLog(machine, take, { ...context, ...more });
  return {
    child,
    debug: at('debug'),
    info: at('info'),
    warn: at('warn'),
    error: at('error'),
  } as unknown as Log;
}
