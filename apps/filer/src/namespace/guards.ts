// What a change checks before it is allowed. Inside a transaction, each check holds until the commit.
import { bucketOf, bucketPrefix, bucketsRoot, objectKeyBytesMax } from '@kelp/client';
import type { Chunk, Condition, Entry } from '@kelp/rpc';
import { etagMatches, KelpError } from '@kelp/service';
import { bucketRevisions, leaseSlot } from './key-spaces';
import type { Reader, Transaction } from './transaction';

const pathBytesMax = 4096;

export function checkPath(path: string): void {
  if (!path.startsWith('/') || !path.isWellFormed()) {
    throw new KelpError('InvalidArgument', 'a path starts with "/" and is valid Unicode');
  }
}

export function checkWritablePath(path: string): void {
  checkPath(path);
  const bucket = bucketOf(path);
  const [room, start] =
    bucket === undefined ? [pathBytesMax, 0] : [objectKeyBytesMax, bucketPrefix(bucket).length];
  if (Buffer.byteLength(path) - start > room) {
    throw new KelpError(
      'InvalidArgument',
      `${bucket === undefined ? 'a path' : 'an object key'} may have ${room} bytes`,
    );
  }
  if (path === '/' || (bucket === undefined ? path.startsWith(bucketsRoot) : path.length === start)) {
    throw new KelpError(
      'InvalidArgument',
      `${JSON.stringify(path)} is reserved: ${bucketsRoot} holds buckets only`,
    );
  }
}

/** A path in a bucket needs that bucket, with the settings that the caller acted on if it names them. */
export async function checkBucket(reader: Reader, path: string, revision: string): Promise<void> {
  const bucket = bucketOf(path);
  if (bucket === undefined) return;
  const current = await reader.get(bucketRevisions.at(bucket));
  if (revision !== '' && revision !== current) {
    throw new KelpError('StaleSettings', `bucket ${bucket} has changed`);
  }
  if (current === undefined) throw noSuchBucket(bucket);
}

export function noSuchBucket(name: string): KelpError {
  return new KelpError('NoSuchBucket', `there is no bucket ${JSON.stringify(name)}`);
}

export function checkCondition(condition: Condition | null, current: Entry | undefined): void {
  if (condition?.ifAbsent && current) {
    throw new KelpError('PreconditionFailed', 'the path already has an entry');
  }
  if (!condition?.ifMatch) return;
  if (!current) throw new KelpError('NotFound', 'the path has no entry to match');
  if (!etagMatches(condition.ifMatch, current.etag)) {
    throw new KelpError('PreconditionFailed', 'the entry has another ETag');
  }
}

/** Once a lease is closed no needle from it can be committed, which is what lets a sweep prove one an orphan. */
export async function checkLeases(
  transaction: Transaction,
  chunks: readonly Chunk[],
  leases: readonly number[],
): Promise<void> {
  if (chunks.length > 0 && leases.length === 0) {
    throw new KelpError('InvalidArgument', 'new chunks need their leases');
  }
  for (const firstKey of leases) {
    if (!(await transaction.has(leaseSlot(firstKey)))) {
      throw new KelpError('LeaseClosed', `lease ${firstKey} is not open`);
    }
  }
}
