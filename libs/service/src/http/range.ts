export interface ByteRange {
  readonly offset: number;
  readonly length: number;
}

/**
 * What a Range header selects of `size` bytes. A header that makes no sense, or that asks for
 * several ranges, is ignored as HTTP allows: the result is `undefined` and the whole is sent.
 */
export function selectRange(
  header: string | undefined,
  size: number,
): ByteRange | 'unsatisfiable' | undefined {
  if (header === undefined) return undefined;
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(header) ?? [];
  if (!first && !last) return undefined;

  if (!first) {
    if (Number(last) === 0) return 'unsatisfiable';
    const length = Math.min(Number(last), size);
    return length === 0 ? undefined : { offset: size - length, length };
  }
  const offset = Number(first);
  const end = last ? Number(last) + 1 : Infinity;
  if (end <= offset) return undefined;
  return offset >= size ? 'unsatisfiable' : { offset, length: Math.min(end, size) - offset };
}

export function contentRange({ offset, length }: ByteRange, size: number): string {
  return `bytes ${offset}-${offset + length - 1}/${size}`;
}
