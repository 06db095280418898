import type { Condition } from '@kelp/rpc';
import { KelpError, type RequestHeaders } from '@kelp/service';

/** The If-Match and If-None-Match of a write, for the filer to decide inside its commit. */
export function writeCondition({
  'if-match': ifMatch,
  'if-none-match': ifNoneMatch,
}: RequestHeaders): Condition | null {
  if (ifMatch === undefined && ifNoneMatch === undefined) return null;
  if (ifNoneMatch !== undefined && ifNoneMatch !== '*') {
    throw new KelpError('NotImplemented', 'on a write, If-None-Match can only be *');
  }
  if (ifMatch === '') throw new KelpError('InvalidArgument', 'If-Match is empty');
  return { ifMatch: ifMatch ?? '', ifAbsent: ifNoneMatch !== undefined };
}
