// Long chunk lists live apart from their entry, as numbered parts, so that listing an entry costs the
// same whatever its size. A multipart upload's parts become such a layout where they lie.
import { randomBytes } from 'node:crypto';
import { totalSize } from '@kelp/client';
import type { Entry, Garbage, Part, ReadLayoutRequest, ReadLayoutResponse } from '@kelp/rpc';
import { KelpError } from '@kelp/service';
import { keyAfter } from '../store/key-order';
import type { Database } from './database';
import { garbage, layouts, parts, partSlot } from './key-spaces';
import type { Transaction } from './transaction';

const inlineChunksMax = 8;
const chunksPerPart = 1024;
/** A part can list 5 GiB of chunks, so few are held at a time. */
const partsPerScan = 64;

/** Returns the entry as it is to be stored. */
export function moveLongChunkList(transaction: Transaction, entry: Entry): Entry {
  if (entry.chunks.length <= inlineChunksMax) return entry;
  const layoutId = randomBytes(16).toString('hex');
  const layoutParts = [];
  for (let first = 0; first < entry.chunks.length; first += chunksPerPart) {
    const chunks = entry.chunks.slice(first, first + chunksPerPart);
    const part = { number: first / chunksPerPart + 1, size: totalSize(chunks) };
    transaction.put(partSlot(layoutId, part.number), {
      ...part,
      chunks,
      modifiedAtMs: 0,
      etag: '',
      checksums: [],
    });
    layoutParts.push(part);
  }
  transaction.put(layouts.at(layoutId), { parts: layoutParts });
  return { ...entry, chunks: [], layoutId };
}

export async function readLayout(
  database: Database,
  { layoutId, offset }: ReadLayoutRequest,
): Promise<ReadLayoutResponse> {
  let start = 0;
  for (const { number, size } of (await database.get(layouts.at(layoutId)))?.parts ?? []) {
    const part = offset < start + size ? await database.get(partSlot(layoutId, number)) : undefined;
    if (part) return { offset: start, chunks: part.chunks };
    if (offset < start + size) break;
    start += size;
  }
  throw new KelpError('Corrupt', `layout ${layoutId} has no part that holds byte ${offset}`);
}

export async function* partsOf(database: Database, layoutId: string, afterNumber = 0): AsyncIterable<Part> {
  const { before } = parts.under(`${layoutId}/`);
  let from = keyAfter(partSlot(layoutId, afterNumber).key);
  for (;;) {
    const page = await parts.scan(database.store, { from, before }, partsPerScan);
    for (const { slot, value } of page) {
      yield value;
      from = keyAfter(slot.key);
    }
    if (page.length < partsPerScan) return;
  }
}

/** Queues content for the collector, in the very commit that stops referring to it. */
export function queueGarbage(
  transaction: Transaction,
  nowMs: number,
  content: Partial<Omit<Garbage, 'queuedAtMs'>>,
): void {
  const { chunks = [], layoutId = '', partNumbers = [] } = content;
  if (chunks.length > 0 || layoutId) {
    transaction.append(garbage, { queuedAtMs: nowMs, chunks, layoutId, partNumbers });
  }
}
