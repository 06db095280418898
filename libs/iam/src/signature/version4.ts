import { isUtf8 } from 'node:buffer';
import { hash } from 'node:crypto';
import { percentEncode, percentEncodePath, type RequestHeaders } from '@kelp/service';
import { LRUCache } from 'lru-cache';
import { AuthError } from '../errors';
import { ChunkVerifier } from './chunks';
import { algorithm, type Claim } from './claim';
import type { Authentication, FindCredential, SignedRequest } from './request';
import { signaturesMatch, SigningKey } from './signing-key';

const cachedKeysMax = 4096;

function canonicalQuery({ query }: SignedRequest, { presigned }: Claim): string {
  if (query.length === 0) return '';
  // Encoded text is ASCII, and NUL sorts before all of it, so this orders by name and then by value.
  return query
    .filter(([name]) => !presigned || name !== 'X-Amz-Signature')
    .map(([name, value]) => `${percentEncode(name)}\0${percentEncode(value)}`)
    .sort()
    .join('&')
    .replaceAll('\0', '=');
}

function canonicalHeaders(headers: RequestHeaders, { signedHeaders }: Claim): string {
  const names = signedHeaders.split(';');
  if (!names.includes('host')) throw new AuthError('AccessDenied', 'The Host header must be signed.');
  for (const name in headers) {
    if (name.startsWith('x-amz-') && name !== 'x-amz-content-sha256' && !names.includes(name)) {
      throw new AuthError('AccessDenied', 'The request has headers that were not signed.', {
        HeadersNotSigned: name,
      });
    }
  }
  let canonical = '';
  for (const name of names) {
    const value = Object.hasOwn(headers, name) ? (headers[name] ?? '') : '';
    canonical += `${name}:${value.replace(/[ \t]{2,}|\t/g, ' ')}\n`;
  }
  return canonical;
}

/** Header values hold one byte per character, and are signed as those bytes. */
function sha256OfBytes(text: string): string {
  return hash('sha256', Buffer.byteLength(text) === text.length ? text : Buffer.from(text, 'latin1'));
}

/** The AWS SDK for JavaScript signs a value such as "é" as UTF-8, but Node sends it as Latin-1. */
function latin1AsUtf8(text: string): string {
  return isUtf8(Buffer.from(text, 'latin1')) ? text : Buffer.from(text).toString('latin1');
}

export class Version4Checker {
  /** Only keys that have verified a request are kept, so strangers cannot push them out. */
  readonly #keys = new LRUCache<string, SigningKey>({ max: cachedKeysMax });

  constructor(private readonly findCredential: FindCredential) {}

  check(request: SignedRequest, claim: Claim): Authentication {
    const { identity, secretKey } = this.findCredential(claim.accessKey);
    const cached = this.#keys.get(claim.credential);
    const key = cached?.secretKey === secretKey ? cached : new SigningKey(secretKey, claim.scope);

    const { presigned, payload, signature } = claim;
    const context = `${claim.timestamp}\n${claim.scope}`;
    const afterPath = `${canonicalQuery(request, claim)}\n${canonicalHeaders(request.headers, claim)}\n${claim.signedHeaders}\n${payload}`;
    const canonical = (path: string): string => `${request.method}\n${path}\n${afterPath}`;
    const stringToSign = (text: string): string => `${algorithm}\n${context}\n${sha256OfBytes(text)}`;

    // AWS signs the path encoded afresh, but some clients sign it just as they send it.
    const path = percentEncodePath(request.path);
    const covers = (text: string): boolean => signaturesMatch(key.sign(stringToSign(text)), signature);
    const holdsFor = (signedPath: string): boolean =>
      covers(canonical(signedPath)) || covers(latin1AsUtf8(canonical(signedPath)));
    if (!holdsFor(path) && (path === request.rawPath || !holdsFor(request.rawPath))) {
      const message =
        'The signature does not match the one that the server calculated. Check the secret key.';
      throw new AuthError('SignatureDoesNotMatch', message, {
        AWSAccessKeyId: claim.accessKey,
        StringToSign: stringToSign(canonical(path)),
        CanonicalRequest: canonical(path),
      });
    }

    if (key !== cached) this.#keys.set(claim.credential, key);
    const chunks = payload.startsWith('STREAMING-AWS4-')
      ? new ChunkVerifier(key, context, signature)
      : undefined;
    return { identity, presigned, payload, chunks };
  }
}
