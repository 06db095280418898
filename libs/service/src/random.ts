import { randomInt } from 'node:crypto';

/** Gives numbers from 0 up to 1. */
export type Random = () => number;

const steps = 2 ** 47;

/** Cannot be predicted, so it serves for ids and cookies too. */
export const systemRandom: Random = () => randomInt(steps) / steps;

export function randomBelow(random: Random, end: number): number {
  return Math.floor(random() * end);
}

/** A version 4 UUID. */
export function randomId(random: Random): string {
  return 'xxxxxxxx-xxxx-4xxx-8xxx-xxxxxxxxxxxx'.replace(/x/g, () => randomBelow(random, 16).toString(16));
}
