import { hash } from 'node:crypto';

/** Numbers from 0 up to 1 that are the same for the same seed. */
export function seededRandom(seed: number): () => number {
  let drawn = 0;
  return () => parseInt(hash('md5', `${seed}/${drawn++}`).slice(0, 12), 16) / 2 ** 48;
}
