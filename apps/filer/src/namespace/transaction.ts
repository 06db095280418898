import type { Batch, KeyRange, KeyValue, Store } from '../store/store';
import type { KeySpace, Slot } from './key-spaces';

export interface Reader {
  get<Value>(slot: Slot<Value>): Promise<Value | undefined>;
}

/** Collects one batch. Whatever it reads must be unchanged at the commit, or the commit fails. */
export class Transaction implements Batch, Reader {
  readonly expected: KeyValue[] = [];
  readonly expectedEmpty: KeyRange[] = [];
  readonly writes: KeyValue[] = [];
  readonly additions: [string, number][] = [];
  readonly appends: [string, Buffer][] = [];

  constructor(private readonly store: Store) {}

  get changesNothing(): boolean {
    return this.writes.length + this.additions.length + this.appends.length === 0;
  }

  async get<Value>({ key, codec }: Slot<Value>): Promise<Value | undefined> {
    const bytes = await this.store.get(key);
    this.expected.push([key, bytes]);
    return bytes && codec.decode(bytes, key);
  }

  async has({ key }: Slot<unknown>): Promise<boolean> {
    const bytes = await this.store.get(key);
    this.expected.push([key, bytes]);
    return bytes !== undefined;
  }

  async isEmpty(range: KeyRange): Promise<boolean> {
    const empty = (await this.store.scan(range, 1)).length === 0;
    if (empty) this.expectedEmpty.push(range);
    return empty;
  }

  put<Value>({ key, codec }: Slot<Value>, value: Value): void {
    this.writes.push([key, codec.encode(value)]);
  }

  delete({ key }: Slot<unknown>): void {
    this.writes.push([key, undefined]);
  }

  add({ key }: Slot<string>, amount: number): void {
    this.additions.push([key, amount]);
  }

  append<Value>({ prefix, codec }: KeySpace<Value>, value: Value): void {
    this.appends.push([prefix, codec.encode(value)]);
  }
}
