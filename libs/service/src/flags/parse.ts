import { closest } from 'fastest-levenshtein';
import { messageOf } from '../errors';
import type { Flag, FlagSet } from './flag';

/** A mistake on the command line. */
export class UsageError extends Error {
  override readonly name = 'UsageError';
}

export class ParsedFlags {
  constructor(
    private readonly known: FlagSet,
    private readonly given: ReadonlyMap<Flag<unknown>, unknown>,
  ) {}

  get<Value>(flag: Flag<Value>): Value {
    return this.given.has(flag) ? (this.given.get(flag) as Value) : flag.parse(flag.fallback);
  }

  /** A copy in which `flag` was given as `value`. */
  with<Value>(flag: Flag<Value>, value: Value): ParsedFlags {
    return new ParsedFlags(this.known, new Map([...this.given, [flag, value]]));
  }

  isGiven(flag: Flag<unknown>): boolean {
    return this.given.has(flag);
  }

  /** The flag as the user would type it for this command, if the command has it. */
  nameOf(flag: Flag<unknown>): string | undefined {
    const name = Object.keys(this.known).find((candidate) => this.known[candidate] === flag);
    return name && `-${name}`;
  }
}

export function nearest(mistyped: string, candidates: string[]): string {
  const lower = mistyped.toLowerCase();
  const related = candidates.filter((name) => name.toLowerCase().includes(lower));
  return closest(mistyped, related.length > 0 ? related : candidates);
}

/** Go's syntax: one or two dashes, `-x=v` or `-x v`, and a switch takes a value only as `-x=false`. */
export function parseFlags(known: FlagSet, args: readonly string[]): ParsedFlags {
  const given = new Map<Flag<unknown>, unknown>();
  const rest = [...args];
  let bareSwitch: string | undefined;
  for (let arg = rest.shift(); arg !== undefined; arg = rest.shift()) {
    if (arg === '--' && rest.length === 0) break;
    const [, name, attached] = /^--?([^=-][^=]*)(?:=(.*))?$/s.exec(arg) ?? [];
    if (name === undefined) throw strayArgument(arg === '--' ? (rest[0] ?? arg) : arg, bareSwitch, known);

    const flag = Object.hasOwn(known, name) ? known[name] : undefined;
    if (!flag) {
      throw new UsageError(
        `unknown flag ${quote(`-${name}`)}; did you mean -${nearest(name, Object.keys(known))}?`,
      );
    }
    const text = attached ?? (flag.placeholder === undefined ? 'true' : takeValue(rest));
    if (text === undefined) {
      throw new UsageError(`-${name} needs a value, as in -${name}=${flag.placeholder ?? ''}`);
    }
    try {
      given.set(flag, flag.parse(text));
    } catch (error) {
      throw new UsageError(`bad value ${quote(text)} for -${name}: ${messageOf(error)}`);
    }
    bareSwitch = attached === undefined && flag.placeholder === undefined ? name : undefined;
  }
  return new ParsedFlags(known, given);
}

/** `-dir -port=1` lacks a value; it does not ask for a folder named `-port=1`. */
function takeValue(rest: string[]): string | undefined {
  return /^--?[a-z]/i.test(rest[0] ?? '') ? undefined : rest.shift();
}

function strayArgument(arg: string, bareSwitch: string | undefined, known: FlagSet): UsageError {
  const meant =
    bareSwitch && /^(true|false)$/.test(arg)
      ? `-${bareSwitch}=${arg}`
      : `-${nearest(arg.replace(/^-+|=.*$/gs, ''), Object.keys(known))}`;
  return new UsageError(`unexpected argument ${quote(arg)}; did you mean ${meant}?`);
}

function quote(text: string): string {
  return JSON.stringify(text);
}

export function describeFlags(known: FlagSet): string {
  const lines = Object.entries(known).map(([name, { placeholder, help, fallback }]) => {
    const usage = placeholder === undefined ? `-${name}` : `-${name}=${placeholder}`;
    const shownDefault = ['', '0', 'false'].includes(fallback) ? '' : ` (default ${fallback})`;
    return `  ${usage}\n      ${help}${shownDefault}\n`;
  });
  return lines.join('');
}
