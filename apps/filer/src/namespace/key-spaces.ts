// The whole layout of the store. An entry's key is its path, which starts with "/"; every other key
// starts with a letter, so no path can reach it. This is a stored format: see docs/formats.md.
import type {
  Bucket,
  Entry,
  Garbage,
  KeyRing,
  Layout,
  Lease,
  Namespace,
  Part,
  Pin,
  Receipt,
  SealedRootKeys,
  Upload,
} from '@kelp/rpc';
import { prefixRange } from '../store/key-order';
import type { KeyRange, Store } from '../store/store';
import { type Codec, recordCodec, textCodec } from './codecs';

/** A key, and how to read what it holds. */
export interface Slot<Value> {
  readonly key: string;
  readonly codec: Codec<Value>;
}

export class KeySpace<Value> {
  constructor(
    readonly prefix: string,
    readonly codec: Codec<Value>,
  ) {}

  at(name: string): Slot<Value> {
    return { key: this.prefix + name, codec: this.codec };
  }

  under(namePrefix: string): KeyRange {
    return prefixRange(this.prefix + namePrefix);
  }

  async scan(store: Store, range: KeyRange, limit: number): Promise<{ slot: Slot<Value>; value: Value }[]> {
    const { codec } = this;
    return (await store.scan(range, limit)).map(([key, bytes]) => ({
      slot: { key, codec },
      value: codec.decode(bytes, key),
    }));
  }
}

export const entries = new KeySpace('', recordCodec<Entry>('Entry'));
export const buckets = new KeySpace('bucket:', recordCodec<Bucket>('Bucket'));
/** Apart from the bucket's record, because every request reads it. */
export const bucketRevisions = new KeySpace('revision:', textCodec);
export const uploads = new KeySpace('upload:', recordCodec<Upload>('Upload'));
/** By bucket: counts the uploads begun, so that deleting it can tell that none began meanwhile. */
export const uploadCounters = new KeySpace('uploads-begun:', textCodec);
/** By upload id: counts the parts put, so that completing can tell that none arrived meanwhile. */
export const partCounters = new KeySpace('parts-put:', textCodec);
export const layouts = new KeySpace('layout:', recordCodec<Layout>('Layout'));
export const parts = new KeySpace('part:', recordCodec<Part>('Part'));
export const garbage = new KeySpace('garbage:', recordCodec<Garbage>('Garbage'));
export const pins = new KeySpace('pin:', recordCodec<Pin>('Pin'));
export const leases = new KeySpace('lease:', recordCodec<Lease>('Lease'));
export const receipts = new KeySpace('receipt:', recordCodec<Receipt>('Receipt'));

export const formatSlot: Slot<string> = { key: 'meta:format', codec: textCodec };
export const namespaceSlot: Slot<Namespace> = { key: 'meta:namespace', codec: recordCodec('Namespace') };
export const keyRingSlot: Slot<KeyRing> = { key: 'meta:key-ring', codec: recordCodec('KeyRing') };
export const rootKeysSlot: Slot<SealedRootKeys> = {
  key: 'meta:root-keys',
  codec: recordCodec('SealedRootKeys'),
};

export function partSlot(layoutId: string, number: number): Slot<Part> {
  return parts.at(`${layoutId}/${String(number).padStart(5, '0')}`);
}

export function leaseSlot(firstKey: number): Slot<Lease> {
  return leases.at(String(firstKey).padStart(16, '0'));
}

/** An upload's name is its path, NUL NUL and its id. A NUL in the path is escaped in a way that keeps the order. */
export const uploadNames = {
  escape: (path: string): string => path.replaceAll('\0', '\0\x01'),
  separator: '\0\0',
  pathOf: (name: string): string => name.slice(0, name.lastIndexOf('\0\0')).replaceAll('\0\x01', '\0'),
};

export function uploadSlot(path: string, uploadId: string): Slot<Upload> {
  return uploads.at(uploadNames.escape(path) + uploadNames.separator + uploadId);
}
