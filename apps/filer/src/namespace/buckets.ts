import { randomBytes } from 'node:crypto';
import { bucketPrefix, checkBucketName } from '@kelp/client';
import type {
  Bucket,
  BucketRef,
  CallContext,
  CreateBucketRequest,
  Empty,
  Entry,
  FilerApi,
  ListBucketsRequest,
  ListBucketsResponse,
} from '@kelp/rpc';
import { hasCode, KelpError } from '@kelp/service';
import { keyAfter, keyAfterPrefix } from '../store/key-order';
import type { Database } from './database';
import { checkBucket, noSuchBucket } from './guards';
import { bucketRevisions, buckets, entries, uploadCounters, uploads } from './key-spaces';
import { list } from './listing';
import type { Transaction } from './transaction';
import { abortUpload } from './uploads';

/** How many unfinished uploads the deletion of a bucket aborts, in its one commit. */
const abortedUploadsMax = 10_000;
const emptyMd5 = 'd41d8cd98f00b204e9800998ecf8427e';

export function directoryMarker(modifiedAtMs: number): Entry {
  return { size: 0, modifiedAtMs, etag: emptyMd5, headers: [], checksum: null, chunks: [], layoutId: '' };
}

export async function ensureBucket(filer: FilerApi, name: string): Promise<void> {
  await filer.createBucket({ name, location: '' }).catch((error: unknown) => {
    if (!hasCode(error, 'AlreadyExists')) throw error;
  });
}

export class Buckets {
  constructor(private readonly database: Database) {}

  async create({ name, location }: CreateBucketRequest, context?: CallContext): Promise<Empty> {
    checkBucketName(name);
    await this.database.change(bucketPrefix(name), context, async (transaction) => {
      if (await transaction.has(buckets.at(name))) {
        throw new KelpError('AlreadyExists', `bucket ${name} exists`);
      }
      const createdAtMs = this.database.clock.now();
      const revision = randomBytes(9).toString('base64url');
      transaction.put(buckets.at(name), { name, createdAtMs, location, revision });
      transaction.put(bucketRevisions.at(name), revision);
      // The marker shows an empty bucket in the filer's listings. No object has its empty key.
      transaction.put(entries.at(bucketPrefix(name)), directoryMarker(createdAtMs));
    });
    return {};
  }

  async get({ name }: BucketRef): Promise<Bucket> {
    const bucket = await this.database.get(buckets.at(name));
    if (!bucket) throw noSuchBucket(name);
    return bucket;
  }

  async list(request: ListBucketsRequest): Promise<ListBucketsResponse> {
    const { items, truncated } = await list(this.database.store, buckets, { ...request, delimiter: '' });
    return { buckets: items.flatMap(({ value }) => value ?? []), truncated };
  }

  async delete({ name, bucketRevision }: BucketRef, context?: CallContext): Promise<Empty> {
    checkBucketName(name);
    const prefix = bucketPrefix(name);
    await this.database.change(prefix, context, async (transaction) => {
      await checkBucket(transaction, prefix, bucketRevision);
      if (!(await transaction.isEmpty({ from: keyAfter(prefix), before: keyAfterPrefix(prefix) }))) {
        throw new KelpError('NotEmpty', `bucket ${name} still has objects`);
      }
      await this.#abortUploads(transaction, name);
      transaction.delete(buckets.at(name));
      transaction.delete(bucketRevisions.at(name));
      transaction.delete(entries.at(prefix));
    });
    return {};
  }

  async #abortUploads(transaction: Transaction, name: string): Promise<void> {
    const { store, clock } = this.database;
    await transaction.has(uploadCounters.at(name));
    const open = await uploads.scan(store, uploads.under(bucketPrefix(name)), abortedUploadsMax + 1);
    if (open.length > abortedUploadsMax) {
      throw new KelpError(
        'NotEmpty',
        `bucket ${name} has over ${abortedUploadsMax} unfinished uploads; abort some`,
      );
    }
    const stillOpen = await Promise.all(open.map(({ slot }) => transaction.get(slot)));
    for (const upload of stillOpen) if (upload) abortUpload(transaction, clock.now(), upload);
    transaction.delete(uploadCounters.at(name));
  }
}
