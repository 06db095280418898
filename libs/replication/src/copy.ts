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
