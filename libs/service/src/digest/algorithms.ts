import { createHash, hash } from 'node:crypto';
import { crc32, crc32c, crc64nvme } from '@kelp/native';

export type DigestAlgorithm = 'md5' | 'sha1' | 'sha256' | 'crc32' | 'crc32c' | 'crc64nvme';

/** Each in the form that S3 shows it: MD5 in hex, the others in base64. */
export type Digests = Partial<Record<DigestAlgorithm, string>>;

export interface RunningDigest {
  update(bytes: Uint8Array): void;
  finish(): string;
}

interface Algorithm {
  /** Makes no hash object, which would cost more than hashing a small body. */
  readonly whole: (bytes: Uint8Array) => string;
  readonly start: () => RunningDigest;
}

const scratch = Buffer.alloc(8);

function base64Of32(value: number): string {
  return scratch.toString('base64', 0, scratch.writeUInt32BE(value));
}

function base64Of64(value: bigint): string {
  return scratch.toString('base64', 0, scratch.writeBigUInt64BE(value));
}

function cryptographic(name: string, encoding: 'hex' | 'base64'): Algorithm {
  return {
    whole: (bytes) => hash(name, bytes, encoding),
    start() {
      const state = createHash(name);
      return { update: (bytes) => state.update(bytes), finish: () => state.digest(encoding) };
    },
  };
}

function cyclic<Crc>(
  extend: (bytes: Uint8Array, crc: Crc) => Crc,
  zero: Crc,
  show: (crc: Crc) => string,
): Algorithm {
  return {
    whole: (bytes) => show(extend(bytes, zero)),
    start() {
      let crc = zero;
      return { update: (bytes) => (crc = extend(bytes, crc)), finish: () => show(crc) };
    },
  };
}

export const digestAlgorithms: Record<DigestAlgorithm, Algorithm> = {
  md5: cryptographic('md5', 'hex'),
  sha1: cryptographic('sha1', 'base64'),
  sha256: cryptographic('sha256', 'base64'),
  crc32: cyclic(crc32, 0, base64Of32),
  crc32c: cyclic(crc32c, 0, base64Of32),
  crc64nvme: cyclic(crc64nvme, 0n, base64Of64),
};

export function digestsOf(algorithms: readonly DigestAlgorithm[], bytes: Uint8Array): Digests {
  const digests: Digests = {};
  for (const algorithm of algorithms) digests[algorithm] = digestAlgorithms[algorithm].whole(bytes);
  return digests;
}
