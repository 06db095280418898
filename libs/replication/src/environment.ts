import type { Clock, Loan, Log } from '@kelp/service';
import type { Limits } from './limits';
import type { ReplicaApi } from './messages';

/** What the members on one server get from it. */
export interface Environment {
  readonly serverId: string;
  readonly limits: Limits;
  readonly clock: Clock;
  readonly log: Log;
  connect(address: string): ReplicaApi;
  /** Must not wait: writers hold their own buffers until their bytes are shipped. */
  borrow(size: number): Loan;
  /** Says whether the server has room for one more incoming rebuild. */
  admitsRebuild(): boolean;
  /** There is news for the master, or from it. */
  reportSoon(): void;
}
