// The older scheme, which boto3 and the AWS CLI still use by default for presigned URLs.
import { createHmac } from 'node:crypto';
import { AuthError } from '../errors';
import { checkRequestTime } from './claim';
import {
  type Authentication,
  type FindCredential,
  parameterOf,
  type SignedRequest,
  unsignedPayload,
} from './request';
import { signaturesMatch } from './signing-key';

const signedParameter = new RegExp(
  '^(accelerate|acl|analytics|cors|delete|inventory|lifecycle|location|logging|metrics|notification|' +
    'object-lock|partNumber|policy|replication|requestPayment|response-.*|restore|select|select-type|' +
    'tagging|torrent|uploadId|uploads|versionId|versioning|versions|website)$',
);

function stringToSign(request: SignedRequest, time: string, path: string): string {
  const { method, headers, query } = request;
  const inQuery = query.map(([name, value]) => [name.toLowerCase(), Buffer.from(value).toString('latin1')]);
  const all = { ...(Object.fromEntries(inQuery) as Record<string, string>), ...headers };
  const amzHeaders = Object.keys(all)
    .filter((name) => name.startsWith('x-amz-'))
    .sort()
    .map((name) => `${name}:${all[name] ?? ''}\n`);
  const subresources = query
    .filter(([name]) => signedParameter.test(name))
    .sort(([a], [b]) => (a < b ? -1 : Number(a > b)))
    .map(([name, value]) => (value ? `${name}=${Buffer.from(value).toString('latin1')}` : name));
  const resource = subresources.length > 0 ? `${path}?${subresources.join('&')}` : path;
  return [
    method,
    headers['content-md5'] ?? '',
    headers['content-type'] ?? '',
    time,
    amzHeaders.join('') + resource,
  ].join('\n');
}

function check(
  request: SignedRequest,
  claim: { accessKey: string; signature: string; time: string },
  find: FindCredential,
) {
  const { identity, secretKey } = find(claim.accessKey);
  const { rawPath } = request;
  // A bucket alone is signed with a final slash by some clients, and without by others.
  const paths = /^\/[^/]+$/.test(rawPath) ? [rawPath, `${rawPath}/`] : [rawPath];
  const texts = paths.map((path) => stringToSign(request, claim.time, path));
  const sign = (text: string): string =>
    createHmac('sha1', secretKey).update(text, 'latin1').digest('base64');
  if (texts.some((text) => signaturesMatch(sign(text), claim.signature))) return identity;

  const message = 'The signature does not match the one that the server calculated. Check the secret key.';
  throw new AuthError('SignatureDoesNotMatch', message, {
    AWSAccessKeyId: claim.accessKey,
    StringToSign: texts[0] ?? '',
  });
}

export function checkVersion2Header(
  authorization: string,
  request: SignedRequest,
  find: FindCredential,
  nowMs: number,
): Authentication {
  const [, accessKey, signature] = /^AWS ([^:]+):(.+)$/.exec(authorization) ?? [];
  if (!accessKey || !signature) {
    throw new AuthError('InvalidArgument', 'The Authorization header must read AWS KEY:SIGNATURE.');
  }
  const {
    'x-amz-date': amzDate,
    date = '',
    'x-amz-content-sha256': payload = unsignedPayload,
  } = request.headers;
  checkRequestTime(Date.parse(amzDate ?? date), nowMs);
  const identity = check(request, { accessKey, signature, time: amzDate === undefined ? date : '' }, find);
  return { identity, presigned: false, payload };
}

export function checkVersion2Query(
  request: SignedRequest,
  find: FindCredential,
  nowMs: number,
): Authentication {
  const [accessKey, signature, time] = ['AWSAccessKeyId', 'Signature', 'Expires'].map((name) =>
    parameterOf(request, name),
  );
  if (!accessKey || !signature || !time || !/^\d+$/.test(time)) {
    throw new AuthError(
      'AccessDenied',
      'A presigned URL needs AWSAccessKeyId, Signature, and Expires in seconds since 1970.',
    );
  }
  if (nowMs > Number(time) * 1000) throw new AuthError('AccessDenied', 'Request has expired');
  const payload = request.headers['x-amz-content-sha256'] ?? unsignedPayload;
  return { identity: check(request, { accessKey, signature, time }, find), presigned: true, payload };
}
