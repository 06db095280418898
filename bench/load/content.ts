// An object's bytes follow from its path, so any object can be checked without being remembered.
// Each block is a label and then shared random filler: almost free to produce, incompressible,
// and yet a block from the wrong object or the wrong offset is noticed.
import { createHash, randomBytes } from 'node:crypto';
import { MiB } from '../units.js';

const blockBytes = MiB;
const labelBytes = 32;
const filler = randomBytes(blockBytes - labelBytes);

/** A hash and not text, because SeaweedFS gzips a whole chunk if its first bytes compress. */
export function blockLabel(path: string, offset: number): Buffer {
  return createHash('sha256').update(`${offset}${path}`).digest();
}

/** What follows the label in a block of this size. */
export function blockFiller(bytes: number): Buffer {
  return filler.subarray(0, bytes - labelBytes);
}

export function* contentOf(path: string, objectBytes: number): Generator<Buffer, undefined> {
  for (let offset = 0; offset < objectBytes; offset += blockBytes) {
    yield blockLabel(path, offset);
    yield blockFiller(Math.min(blockBytes, objectBytes - offset));
  }
}

/** Returns a function to feed with the object's bytes in order. It throws at the first difference. */
export function contentChecker(path: string, objectBytes: number): (received: Buffer) => void {
  const pieces = contentOf(path, objectBytes);
  let expected: Buffer | undefined = pieces.next().value;
  return (received) => {
    while (received.length > 0) {
      const length = Math.min(received.length, expected?.length ?? 0);
      if (!expected?.subarray(0, length).equals(received.subarray(0, length))) {
        throw new Error(`${path} came back with wrong bytes`);
      }
      received = received.subarray(length);
      expected = length < expected.length ? expected.subarray(length) : pieces.next().value;
    }
  };
}
