import { randomBytes } from 'node:crypto';
import { type Clock, type ErrorCode, hasCode } from '@kelp/service';
import type { UnaryHandler } from './api';
import { retryMsMax } from './limits';

const firstPauseMs = 5;
const pauseMsMax = 250;

/** Tries again on the given codes, with growing pauses, until a deadline that starts at the first failure. */
export async function retry<Result>(
  clock: Clock,
  codes: readonly ErrorCode[],
  attempt: () => Promise<Result>,
): Promise<Result> {
  let deadline: number | undefined;
  for (let pauseMs = firstPauseMs; ; pauseMs = Math.min(2 * pauseMs, pauseMsMax)) {
    try {
      return await attempt();
    } catch (error) {
      deadline ??= clock.monotonic() + retryMsMax;
      if (!hasCode(error, ...codes) || clock.monotonic() + pauseMs > deadline) throw error;
    }
    await clock.sleep(pauseMs);
  }
}

/** Makes each call of a client outlast a restart of its server. Retries share a request id. */
export function withRetries<Client extends object>(client: Client, clock: Clock): Client {
  const origin = randomBytes(8).toString('base64url');
  let callCount = 0;

  function retrying(call: UnaryHandler): UnaryHandler {
    return (request) => {
      const context = { requestId: `${Math.floor(clock.now() / 1000)}.${origin}.${callCount++}` };
      return retry(clock, ['Unavailable'], () => call(request, context));
    };
  }
  const calls = Object.entries(client as Record<string, UnaryHandler>);
  return Object.fromEntries(calls.map(([name, call]) => [name, retrying(call)])) as Client;
}
