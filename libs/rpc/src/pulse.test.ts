import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { silenceMsMax } from './limits';
import { Pulse } from './pulse';

beforeEach(() => {
  vi.useFakeTimers();
  return () => vi.useRealTimers();
});

function watch(peer) {
  const seen = { probes: 0, silences: 0 };
  const pulse = new Pulse({
    isBusy: () => peer.isBusy,
    async probe() {
      seen.probes++;
      if (peer.answers) pulse.heard();
    },
    onSilence: () => seen.silences++,
  });
  onTestFinished(() => pulse.close());
  return { pulse, seen };
}

test('a peer that is asked nothing is not probed', async () => {
  const { seen } = watch({ isBusy: false, answers: false });
  await vi.advanceTimersByTimeAsync(10 * silenceMsMax);
  expect(seen).toEqual({ probes: 0, silences: 0 });
});

test('a slow peer that answers probes is waited for', async () => {
  const { seen } = watch({ isBusy: true, answers: true });
  await vi.advanceTimersByTimeAsync(10 * silenceMsMax);
  expect(seen.probes).toBeGreaterThan(0);
  expect(seen.silences).toBe(0);
});

test('a silent peer is given up on once, and trusted again when it answers a probe', async () => {
  const peer = { isBusy: true, answers: false };
  const { pulse, seen } = watch(peer);
  await vi.advanceTimersByTimeAsync(silenceMsMax - 1);
  expect(pulse.isSilent).toBe(false);
  await vi.advanceTimersByTimeAsync(1);
  peer.isBusy = false;
  await vi.advanceTimersByTimeAsync(10 * silenceMsMax);
  expect([pulse.isSilent, seen.silences]).toEqual([true, 1]);

  peer.answers = true;
  await vi.advanceTimersByTimeAsync(silenceMsMax);
  expect(pulse.isSilent).toBe(false);
});
