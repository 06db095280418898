import { createHmac, hash } from 'node:crypto';

const blockBytes = 64;
const digestBytes = 32;
/** Fits the longest string to sign, a chunk's, with the longest scope. */
const messageBytesMax = 512;

/** A SigV4 key for one day, region and service. Two one-shot hashes cost a third of an HMAC object. */
export class SigningKey {
  readonly #inner = Buffer.alloc(blockBytes + messageBytesMax, 0x36);
  readonly #outer = Buffer.alloc(blockBytes + digestBytes, 0x5c);

  constructor(
    readonly secretKey: string,
    scope: string,
  ) {
    let key: Buffer = Buffer.from(`AWS4${secretKey}`);
    for (const part of scope.split('/')) key = createHmac('sha256', key).update(part).digest();
    key.forEach((byte, at) => {
      this.#inner[at] = byte ^ 0x36;
      this.#outer[at] = byte ^ 0x5c;
    });
  }

  /** `message` is ASCII. The result is hex. */
  sign(message: string): string {
    if (message.length > messageBytesMax) throw new RangeError('the string to sign is too long');
    const end = blockBytes + this.#inner.write(message, blockBytes, 'latin1');
    this.#outer.write(hash('sha256', this.#inner.subarray(0, end), 'binary'), blockBytes, 'latin1');
    return hash('sha256', this.#outer, 'hex');
  }
}

/** Takes the same time wherever the two differ. */
export function signaturesMatch(expected: string, given: string): boolean {
  let difference = expected.length ^ given.length;
  for (let at = 0; at < expected.length; at++) difference |= expected.charCodeAt(at) ^ given.charCodeAt(at);
  return difference === 0;
}
