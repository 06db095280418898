import { KelpError } from './errors';

/** Bytes that are pulled piece by piece. Far cheaper than a stream, which matters for small bodies. */
export interface ByteSource {
  /** The next piece, never empty, or `undefined` at the end. */
  read(): Promise<Buffer | undefined>;
}

/** Takes bytes. Once `write` settles, the caller may reuse them. */
export interface ByteSink {
  write(bytes: Buffer): Promise<void>;
}

export const noBytes: Buffer = Buffer.alloc(0);

/** `Buffer.copy` moves shared memory a byte at a time; `fill` is a plain memcpy, many times faster. */
export function copyInto(target: Buffer, offset: number, bytes: Buffer): number {
  if (bytes.length > 0) target.fill(bytes, offset, offset + bytes.length);
  return bytes.length;
}

/** Reads a source in pieces of the caller's choosing. */
export class ByteReader implements ByteSource {
  #held: Buffer | undefined;

  constructor(private readonly source: ByteSource) {}

  async read(bytesMax = Infinity): Promise<Buffer | undefined> {
    const piece = this.#held ?? (await this.source.read());
    this.#held = undefined;
    if (!piece || piece.length <= bytesMax) return piece;
    this.#held = piece.subarray(bytesMax);
    return piece.subarray(0, bytesMax);
  }

  /** Fills `target` unless the source ends first. Returns the byte count. */
  async fill(target: Buffer): Promise<number> {
    let filled = 0;
    while (filled < target.length) {
      const piece = await this.read(target.length - filled);
      if (!piece) break;
      filled += copyInto(target, filled, piece);
    }
    return filled;
  }

  /** Gives back the end of the piece that was just read whole. */
  unread(rest: Buffer): void {
    if (rest.length > 0) this.#held = rest;
  }

  async atEnd(): Promise<boolean> {
    this.#held ??= await this.source.read();
    return !this.#held;
  }
}

export async function readWhole(source: ByteSource, bytesMax: number): Promise<Buffer> {
  const pieces: Buffer[] = [];
  let size = 0;
  for (let piece = await source.read(); piece; piece = await source.read()) {
    size += piece.length;
    if (size > bytesMax) throw new KelpError('TooLarge', `the body is over the limit of ${bytesMax} bytes`);
    pieces.push(piece);
  }
  return Buffer.concat(pieces, size);
}

export function sourceOf(pieces: AsyncIterable<Buffer>): ByteSource {
  const iterator = pieces[Symbol.asyncIterator]();
  return {
    async read() {
      const next = await iterator.next();
      return next.done ? undefined : next.value;
    },
  };
}
