import { invalidArgument, S3Error } from './errors';
import { type Operation, operations } from './operation-table';
import type { S3Request } from './request';

/** Parameters that belong to signatures and SDKs. */
const transportParameter = /^(x-.*|AWSAccessKeyId|Signature|Expires|content-type|content-md5)$/i;

/** Parameters that shape a read without changing which operation it is. */
const readParameter = new RegExp(
  '^(bucket-region|continuation-token|delimiter|encoding-type|fetch-owner|key-marker|marker|max-buckets|' +
    'max-keys|max-parts|max-uploads|part-number-marker|prefix|response-.*|start-after|upload-id-marker)$',
);

/** Every subresource that S3 has, built or not. */
const subresources = new Set(
  `abac accelerate acl analytics attributes cors delete encryption intelligent-tiering inventory legal-hold
  lifecycle list-type location logging metadataConfiguration metadataInventoryTable metadataJournalTable
  metadataTable metrics notification object-lock ownershipControls partNumber policy policyStatus
  publicAccessBlock renameObject replication requestPayment restore retention select session tagging torrent
  uploadId uploads versionId versioning versions website`.split(/\s+/),
);

/**
 * Any parameter that might select an operation is part of the selector, so one that Kelp does not know
 * matches no row: DELETE ?cors can never delete the bucket. Only a read may carry a stray `name=value`.
 */
function selectorOf({ method, query, headers }: S3Request): string {
  const isRead = method === 'GET' || method === 'HEAD';
  const isCopy =
    headers['x-amz-copy-source'] !== undefined || query.some(([name]) => /^x-amz-copy-source$/i.test(name));
  if (isCopy && method !== 'PUT' && method !== 'POST') {
    throw invalidArgument('x-amz-copy-source', '', 'Only a PUT can have a copy source.');
  }
  const suffix = isCopy && method === 'PUT' ? '+copy' : '';
  if (query.length === 0) return suffix;

  const isPartUpload = method === 'PUT' && query.some(([name]) => name === 'uploadId');
  const selects = ([name, value]: readonly [string, string]): boolean => {
    if (subresources.has(name)) return !(isPartUpload && name === 'partNumber');
    return !transportParameter.test(name) && (!isRead || (value === '' && !readParameter.test(name)));
  };
  // A stray name must not be able to spell a selector such as "+copy".
  return (
    query
      .filter(selects)
      .map(([name]) => encodeURIComponent(name) || '=')
      .sort()
      .join('&') + suffix
  );
}

export function route(request: S3Request): Operation {
  const { method, target } = request;
  const selector = selectorOf(request);
  const found = operations.find(
    (row) => row.method === method && row.target === target && row.selector === selector,
  );
  if (found) return found;

  if (target === 'object' && (selector === 'versions' || (selector === 'uploads' && method === 'GET'))) {
    throw new S3Error('InvalidRequest', `?${selector} applies to a bucket, not to a key.`);
  }
  const isUnbuilt = selector !== '' || method === 'OPTIONS' || (method === 'POST' && target !== 'object');
  if (isUnbuilt) {
    throw new S3Error(
      'NotImplemented',
      `Kelp does not implement ${method} ${selector && `?${selector} `}on this ${target}.`,
    );
  }
  throw new S3Error('MethodNotAllowed', `${method} is not allowed on this ${target}.`, { Method: method });
}
