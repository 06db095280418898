import pino, { type DestinationStream, type LevelWithSilent, type Logger } from 'pino';

export type Log = Logger;
export type LogLevel = LevelWithSilent;

async function standardError(): Promise<DestinationStream> {
  if (!process.stderr.isTTY) return process.stderr;
  const { PinoPretty } = await import('pino-pretty');
  return PinoPretty({
    destination: process.stderr,
    singleLine: true,
    ignore: 'pid',
    translateTime: 'SYS:HH:MM:ss',
  });
}

/**
 * Logs to standard error: JSON, or readable lines on a terminal.
 * Keep messages constant and put variable text in fields, where it is escaped.
 */
export async function createLog(level: LogLevel): Promise<Log> {
  const formatters = { level: (label: string) => ({ level: label }) };
  const options = { level, formatters, base: { pid: process.pid }, timestamp: pino.stdTimeFunctions.isoTime };
  return pino(options, await standardError());
}

export function silentLog(): Log {
  return pino({ level: 'silent' }, { write: () => undefined });
}
