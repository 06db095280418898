import { KelpError } from '@kelp/service';
import type { CopyRecord } from './copy-record';
import type { Journal } from './journal';

/** One server's copy of a replicated log. */
export interface Copy {
  readonly logId: number;
  /** For messages, such as "volume 7". */
  readonly name: string;
  readonly journal: Journal;
  readonly record: CopyRecord;
}

export function needsRebuild({ record, journal }: Copy): boolean {
  return record.content.needsRebuild || journal.isDamaged;
}

export function unavailable({ name }: Pick<Copy, 'name'>, reason: string): KelpError {
  return new KelpError('Unavailable', `${name} ${reason}`);
}
