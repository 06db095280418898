/** From `from` up to but not including `before`, in the order of UTF-8 bytes. */
export interface KeyRange {
  readonly from: string;
  readonly before: string;
}

/** An absent value stands for a key that is missing, or that is to be deleted. */
export type KeyValue = readonly [key: string, value: Buffer | undefined];

/** Changes that happen all together, and only if every expectation holds. */
export interface Batch {
  readonly expected: readonly KeyValue[];
  readonly expectedEmpty: readonly KeyRange[];
  readonly writes: readonly KeyValue[];
  /** Counters are stored in decimal, and start at 0. Adding to one conflicts with nothing. */
  readonly additions: readonly (readonly [key: string, amount: number])[];
  /** Each is stored under its prefix and the batch's sequence number, so a queue needs no contended key. */
  readonly appends: readonly (readonly [prefix: string, value: Buffer])[];
}

/** All that a filer needs from a database. Everything else is written once, above this. */
export interface Store {
  get(key: string): Promise<Buffer | undefined>;
  scan(range: KeyRange, limit: number): Promise<[key: string, value: Buffer][]>;
  /** Resolves once the batch is durable, to its sequence number, or to `undefined` if an expectation failed. */
  commit(batch: Batch): Promise<number | undefined>;
  /** Throws the reason why a commit would fail now. */
  checkWritable(): Promise<void>;
  close(): Promise<void>;
}

export function appendedKey(prefix: string, sequence: number, position: number): string {
  return `${prefix}${sequence.toString(16).padStart(14, '0')}.${position.toString(16).padStart(4, '0')}`;
}
