import { KelpError } from '@kelp/service';

/** Names a needle. The cookie is random, so that ids cannot be guessed by counting. */
export interface FileId {
  readonly volumeId: number;
  readonly key: bigint;
  readonly cookie: number;
}

const volumeIdMax = 0xffff_ffff;
const keyMax = 0xffff_ffff_ffff_ffffn;

/** Reads `7,01a500c0ffee`: volume, key and cookie. A suffix `_N` adds N to the key. */
export function parseFileId(text: string): FileId {
  const match = /^(\d{1,10}),([\da-f]{1,16})([\da-f]{8})(?:_(\d{1,10}))?$/i.exec(text);
  if (match) {
    const [, volume, key = '', cookie = '', delta] = match;
    const id = {
      volumeId: Number(volume),
      key: BigInt(`0x${key}`) + (delta ? BigInt(delta) : 0n),
      cookie: parseInt(cookie, 16),
    };
    if (id.volumeId <= volumeIdMax && id.key > 0n && id.key <= keyMax) return id;
  }
  throw new KelpError('InvalidArgument', `${JSON.stringify(text)} is not a file id such as 7,01a500c0ffee`);
}

export function formatFileId({ volumeId, key, cookie }: FileId): string {
  const digits = key.toString(16);
  // Two halves, because V8 is slow to print numbers above 2^31 in hex.
  const cookieDigits =
    (0x10000 | (cookie >>> 16)).toString(16).slice(1) + (0x10000 | (cookie & 0xffff)).toString(16).slice(1);
  return `${volumeId},${digits.length % 2 === 1 ? '0' : ''}${digits}${cookieDigits}`;
}

/** The volume of a well-formed file id, without the cost of parsing the rest. */
export function volumeIdOf(fileId: string): number {
  return parseInt(fileId, 10);
}
