import { retry } from '@kelp/rpc';
import { systemClock } from '@kelp/service';
import type { Launched } from './launch';

/** Waits until a process that holds every role takes writes. A full volume is soon replaced by a new one. */
export function untilReady(launched: Launched): Promise<void> {
  return retry(systemClock, ['Unavailable', 'ReadOnly'], () => launched.checkReady());
}
