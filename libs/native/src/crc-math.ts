/** A reflected CRC: the top bit of a value holds the coefficient of x^0. */
export interface CrcModel {
  readonly widthBits: bigint;
  readonly polynomial: bigint;
}

export const crcModels = {
  crc32: { widthBits: 32n, polynomial: 0xedb88320n },
  crc32c: { widthBits: 32n, polynomial: 0x82f63b78n },
  crc64nvme: { widthBits: 64n, polynomial: 0x9a6c9329ac4bc9b5n },
} as const satisfies Record<string, CrcModel>;

export function timesX(value: bigint, { polynomial }: CrcModel): bigint {
  return value & 1n ? (value >> 1n) ^ polynomial : value >> 1n;
}

function multiply(left: bigint, right: bigint, model: CrcModel): bigint {
  let product = 0n;
  for (let bit = 1n << (model.widthBits - 1n); bit > 0n; bit >>= 1n) {
    if (left & bit) product ^= right;
    right = timesX(right, model);
  }
  return product;
}

/** The factor that moves a CRC past `length` bytes: x^(8 * length) mod P. */
function shiftFactor(length: number, model: CrcModel): bigint {
  let factor = 1n << (model.widthBits - 1n);
  let square = factor >> 8n;
  for (let rest = length; rest > 0; rest = Math.floor(rest / 2)) {
    if (rest % 2 === 1) factor = multiply(factor, square, model);
    square = multiply(square, square, model);
  }
  return factor;
}

/** The CRC of pieces laid end to end, from the CRC and length of each. */
export function combineCrcs(model: CrcModel, pieces: readonly { crc: bigint; length: number }[]): bigint {
  const factors = new Map<number, bigint>();
  let whole = 0n;
  for (const { crc, length } of pieces) {
    const factor = factors.get(length) ?? shiftFactor(length, model);
    factors.set(length, factor);
    whole = multiply(whole, factor, model) ^ crc;
  }
  return whole;
}
