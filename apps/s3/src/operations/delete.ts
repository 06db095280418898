import { bucketPrefix } from '@kelp/client';
import type { HttpReply } from '@kelp/service';
import { readXml } from '../body/read';
import type { Call } from '../call';
import { S3Error } from '../errors';
import { batchDeleteKeysMax } from '../limits';
import { checkKeyLength } from '../request';
import { malformedXml, type XmlElement } from '../xml/parse';
import { type XmlFields, xmlReply } from '../xml/write';

interface Doomed {
  readonly key: string;
  readonly ifMatch: string | undefined;
  readonly versionId?: string;
}

async function deleteKey(call: Call, { key, ifMatch }: Doomed): Promise<void> {
  const path = bucketPrefix(call.request.bucket) + key;
  // An empty ETag is a condition that nothing meets, not the lack of one.
  const condition = ifMatch === undefined ? null : { ifMatch: ifMatch || '""', ifAbsent: false };
  await call.inBucket((bucketRevision) => call.filer.deleteEntry({ path, condition, bucketRevision }));
}

export async function deleteObject(call: Call): Promise<HttpReply> {
  await deleteKey(call, { key: call.request.key, ifMatch: call.headers['if-match'] });
  return { status: 204, headers: {} };
}

function parseDoomed(object: XmlElement): Doomed {
  if (object.textOf('Size') ?? object.textOf('LastModifiedTime')) {
    throw new S3Error('NotImplemented', 'Kelp does not implement deletes on condition of a size or a time.');
  }
  const key = object.allowOnly(['Key', 'VersionId', 'ETag']).textOf('Key');
  if (!key) throw malformedXml('each <Object> needs a <Key>.');
  return { key, ifMatch: object.textOf('ETag'), versionId: object.textOf('VersionId') };
}

/** Resolves to the key's error element, if it has one. */
async function tryToDelete(call: Call, doomed: Doomed): Promise<XmlFields | undefined> {
  const { key, versionId } = doomed;
  try {
    checkKeyLength(key);
    if (versionId && versionId !== 'null') {
      throw new S3Error('InvalidArgument', 'The only version of an object is null.');
    }
    await deleteKey(call, doomed);
    return undefined;
  } catch (failure) {
    const { code, message, status } = S3Error.from(failure);
    // A fault of the server fails the whole request, which clients retry; a listed error they would not.
    if (status >= 500 || code === 'NoSuchBucket') throw failure;
    return { Key: key, VersionId: versionId, Code: code, Message: message };
  }
}

export async function deleteObjects(call: Call): Promise<HttpReply> {
  await call.backend.bucket(call.request.bucket);
  const { document, hasDigest } = await readXml(call, 'Delete');
  const objects = document?.allowOnly(['Object', 'Quiet']).all('Object') ?? [];
  if (objects.length === 0 || objects.length > batchDeleteKeysMax) {
    throw malformedXml(`<Delete> needs 1 to ${batchDeleteKeysMax} <Object> elements.`);
  }
  const doomed = objects.map(parseDoomed);
  const isQuiet = document?.textOf('Quiet')?.trim().toLowerCase() === 'true';
  if (!hasDigest) {
    throw new S3Error('InvalidRequest', 'This request needs Content-MD5 or an x-amz-checksum- header.');
  }

  const errors = await Promise.all(doomed.map((one) => tryToDelete(call, one)));
  const deleted = doomed.filter((_, at) => !isQuiet && !errors[at]);
  return xmlReply('DeleteResult', {
    Deleted: deleted.map(({ key, versionId }) => ({ Key: key, VersionId: versionId })),
    Error: errors,
  });
}
