// The worked examples of Amazon S3's API reference.
import { hash } from 'node:crypto';
import { expect, test } from 'vitest';
import { root } from '../identity';
import { Authenticator } from './authenticator';

const accessKey = 'AKIAIOSFODNN7EXAMPLE';
const secretKey = 'wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY';
const credential = `${accessKey}/20130524/us-east-1/s3/aws4_request`;
const host = 'examplebucket.s3.amazonaws.com';

function authenticate(request, secondsLater = 0) {
  const clock = { now: () => Date.UTC(2013, 4, 24, 0, 0, secondsLater) };
  const authenticator = new Authenticator(() => ({ accessKey, secretKey, identity: root }), clock);
  return authenticator.authenticate({ method: 'GET', rawPath: request.path, query: [], ...request });
}

function signedHeaders(signature, more?) {
  const headers = {
    host,
    'x-amz-date': '20130524T000000Z',
    'x-amz-content-sha256': hash('sha256', ''),
    ...more,
  };
  const names = Object.keys(headers).sort().join(';');
  return {
    ...headers,
    authorization: `AWS4-HMAC-SHA256 Credential=${credential},SignedHeaders=${names},Signature=${signature}`,
  };
}

test.for([
  [
    '/test.txt',
    {},
    'f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41',
    { range: 'bytes=0-9' },
  ],
  ['/', { lifecycle: '' }, 'fea454ca298b7da1c68078a5d1bdbfbbe0d65c699e0f91ac7a200a0136783543'],
  ['/', { prefix: 'J', 'max-keys': '2' }, '34b48302e7b5fa45bde8084f4b7868a86f0a534bc59db6670ed5711ef69dc6f7'],
])('GET %s with %j', ([path, query, signature, more]) => {
  const request = { path, query: Object.entries(query), headers: signedHeaders(signature, more) };
  expect(authenticate(request).identity).toBe(root);
  expect(() => authenticate({ ...request, method: 'PUT' })).toThrow('does not match');
});

test('a presigned URL holds until its last second', () => {
  const query = Object.entries({
    'X-Amz-Algorithm': 'AWS4-HMAC-SHA256',
    'X-Amz-Credential': credential,
    'X-Amz-Date': '20130524T000000Z',
    'X-Amz-Expires': '86400',
    'X-Amz-SignedHeaders': 'host',
    'X-Amz-Signature': 'aeeed9bbccd4d02ee5c0109b86d86835f995330da4c265957d157751f604d404',
  });
  const request = { path: '/test.txt', query, headers: { host } };
  expect(authenticate(request, 86_400).identity).toBe(root);
  expect(() => authenticate(request, 86_401)).toThrow('expired');
});

test('a chain of chunks with a trailer', () => {
  const headers = signedHeaders('106e2a8a18243abcf37539882f36619c00e2dfc72633413f02d3b74544bfeb8e', {
    host: 's3.amazonaws.com',
    'content-encoding': 'aws-chunked',
    'x-amz-content-sha256': 'STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER',
    'x-amz-decoded-content-length': '66560',
    'x-amz-storage-class': 'REDUCED_REDUNDANCY',
    'x-amz-trailer': 'x-amz-checksum-crc32c',
  });
  const { chunks } = authenticate({ method: 'PUT', path: '/examplebucket/chunkObject.txt', headers });
  for (const [size, signature] of [
    [65_536, 'b474d8862b1487a5145d686f57f013e54db672cee1c953b3010fb58501ef5aa2'],
    [1024, '1c1344b170168f8e65b41376b44b20fe354e373826ccbbe2c1d40a8cae51e5c7'],
    [0, '2ca2aba2005185cf7159c6277faf83795951dd77a3a99e6e65d5c9f85863f992'],
  ]) {
    chunks.verifyChunk(hash('sha256', 'a'.repeat(size)), signature);
  }

  const signature = 'd81f82fc3505edab99d459891051a732e8730629a2e4a59689829ca17fe2e435';
  expect(() => chunks.verifyTrailer('x-amz-checksum-crc32c', 'AAAAAA==', signature)).toThrow(
    'does not match',
  );
  expect(() => chunks.verifyTrailer('x-amz-checksum-crc32c', 'sOO8/Q==', signature)).not.toThrow();
});
