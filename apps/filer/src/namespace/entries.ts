import { contentIdOf, totalSize } from '@kelp/client';
import {
  type CallContext,
  type DeleteEntryRequest,
  type Empty,
  type Entry,
  type ListRequest,
  type ListResponse,
  type LookupRequest,
  type LookupResponse,
  type PutEntryRequest,
  required,
  type UpdateEntryRequest,
} from '@kelp/rpc';
import { KelpError } from '@kelp/service';
import type { Database } from './database';
import { checkBucket, checkCondition, checkLeases, checkPath, checkWritablePath } from './guards';
import { entries } from './key-spaces';
import { moveLongChunkList, queueGarbage } from './layouts';
import { list } from './listing';
import type { Transaction } from './transaction';

/** Sets or removes an entry, and queues the content that this leaves without one. */
export function replaceEntry(
  transaction: Transaction,
  nowMs: number,
  path: string,
  { from, to }: { from: Entry | undefined; to: Entry | undefined },
): void {
  if (to) transaction.put(entries.at(path), to);
  else transaction.delete(entries.at(path));
  if (from && !(to && contentIdOf(to) === contentIdOf(from))) queueGarbage(transaction, nowMs, from);
}

export class Entries {
  constructor(private readonly database: Database) {}

  async lookup({ path, bucketRevision }: LookupRequest): Promise<LookupResponse> {
    checkPath(path);
    const entry = await this.database.get(entries.at(path));
    // Checked after the read, so that the entry cannot be from a later bucket of the same name.
    if (bucketRevision) await checkBucket(this.database, path, bucketRevision);
    return { entry: entry ?? null };
  }

  async list(request: ListRequest): Promise<ListResponse> {
    checkPath(request.prefix);
    const { items, truncated } = await list(this.database.store, entries, request);
    if (request.bucketRevision) await checkBucket(this.database, request.prefix, request.bucketRevision);
    return { items: items.map(({ name, value }) => ({ path: name, entry: value })), truncated };
  }

  async put(request: PutEntryRequest, context?: CallContext): Promise<Empty> {
    const { path } = request;
    const entry = required(request.entry, 'entry');
    checkWritablePath(path);
    if (entry.layoutId || entry.size !== totalSize(entry.chunks)) {
      throw new KelpError('InvalidArgument', 'a new entry lists all its chunks, and has their size');
    }
    await this.database.change(path, context, async (transaction) => {
      await checkBucket(transaction, path, request.bucketRevision);
      await checkLeases(transaction, entry.chunks, request.leases);
      const from = await transaction.get(entries.at(path));
      checkCondition(request.condition, from);
      replaceEntry(transaction, this.database.clock.now(), path, {
        from,
        to: moveLongChunkList(transaction, entry),
      });
    });
    return {};
  }

  async update(request: UpdateEntryRequest, context?: CallContext): Promise<Empty> {
    const { path } = request;
    const entry = required(request.entry, 'entry');
    checkWritablePath(path);
    await this.database.change(path, context, async (transaction) => {
      await checkBucket(transaction, path, request.bucketRevision);
      const current = await transaction.get(entries.at(path));
      checkCondition(request.condition, current);
      if (!current || contentIdOf(current) !== contentIdOf(entry)) {
        throw new KelpError('NotFound', 'the path no longer has this content');
      }
      const { size, chunks, layoutId } = current;
      transaction.put(entries.at(path), { ...entry, size, chunks, layoutId });
    });
    return {};
  }

  async delete(
    { path, condition, bucketRevision }: DeleteEntryRequest,
    context?: CallContext,
  ): Promise<Empty> {
    checkWritablePath(path);
    await this.database.change(path, context, async (transaction) => {
      await checkBucket(transaction, path, bucketRevision);
      const from = await transaction.get(entries.at(path));
      if (!from) return;
      checkCondition(condition, from);
      replaceEntry(transaction, this.database.clock.now(), path, { from, to: undefined });
    });
    return {};
  }
}
