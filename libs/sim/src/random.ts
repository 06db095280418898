import { type Random, randomBelow } from '@kelp/service';

/** Numbers from 0 up to 1 that are the same for the same seed. */
export function seededRandom(seed: number): Random {
  // A counter with an odd step, scrambled by rounds of multiplying and shifting.
  let counter = scramble(seed);
  return () => scramble((counter = (counter + 0x9e37_79b9) | 0)) / 2 ** 32;
}

function scramble(bits: number): number {
  bits = Math.imul(bits ^ (bits >>> 16), 0x85eb_ca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2_ae35);
  return (bits ^ (bits >>> 16)) >>> 0;
}

export function pick<Item>(random: Random, items: readonly Item[]): Item {
  const item = items[randomBelow(random, items.length)];
  if (item === undefined) throw new Error('there is nothing to pick from');
  return item;
}

/** Mostly near `low`, and now and then near `high`, as delays are. */
export function skewed(random: Random, low: number, high: number): number {
  return low * (high / low) ** (random() ** 2);
}
