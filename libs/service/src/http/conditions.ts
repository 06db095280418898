import type { RequestHeaders } from './messages';

/** What conditions are compared with. `etag` has no quotes. */
export interface Validators {
  readonly etag: string;
  readonly modifiedAtMs: number;
}

type ConditionNames = Record<'match' | 'noneMatch' | 'modifiedSince' | 'unmodifiedSince', string>;

export function conditionNames(prefix: string): ConditionNames {
  return {
    match: `${prefix}if-match`,
    noneMatch: `${prefix}if-none-match`,
    modifiedSince: `${prefix}if-modified-since`,
    unmodifiedSince: `${prefix}if-unmodified-since`,
  };
}

const standardNames = conditionNames('');

export function bareEtag(text: string): string {
  return text.trim().replace(/^(?:W\/)?"(.*)"$/s, '$1');
}

export function etagMatches(list: string, etag: string): boolean {
  return list.trim() === '*' || list.split(',').some((candidate) => bareEtag(candidate) === etag);
}

/** HTTP dates have whole seconds. An unreadable one gives NaN, so it compares as neither before nor after. */
function secondsSince(date: string | undefined, { modifiedAtMs }: Validators): number {
  if (date === undefined || !/\d\d:\d\d:\d\d/.test(date)) return NaN;
  return Math.floor(modifiedAtMs / 1000) - Math.floor(Date.parse(date) / 1000);
}

/** Evaluates a read's conditions in the order of RFC 9110, section 13.2.2. */
export function checkConditions(
  headers: RequestHeaders,
  current: Validators,
  names = standardNames,
): 'met' | 'failed' | 'not-modified' {
  const match = headers[names.match];
  const changed =
    match === undefined
      ? secondsSince(headers[names.unmodifiedSince], current) > 0
      : !etagMatches(match, current.etag);
  if (changed) return 'failed';

  const noneMatch = headers[names.noneMatch];
  const unchanged =
    noneMatch === undefined
      ? secondsSince(headers[names.modifiedSince], current) <= 0
      : etagMatches(noneMatch, current.etag);
  return unchanged ? 'not-modified' : 'met';
}

/** The Range header, unless If-Range shows that the client's other bytes are outdated. */
export function effectiveRange(headers: RequestHeaders, current: Validators): string | undefined {
  const ifRange = headers['if-range'];
  const holds =
    ifRange === undefined || bareEtag(ifRange) === current.etag || secondsSince(ifRange, current) === 0;
  return holds ? headers.range : undefined;
}

export function httpDate(ms: number): string {
  return new Date(ms).toUTCString();
}
