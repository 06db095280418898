import { type Authentication, unsignedPayload } from '@kelp/iam';
import {
  ByteReader,
  type ByteSource,
  type DigestAlgorithm,
  type Digests,
  md5FromHeader,
  type RequestHeaders,
} from '@kelp/service';
import {
  checkChecksumForm,
  type ChecksumAlgorithm,
  checksumHeaderPrefix,
  checksumInHeaders,
  checksumMismatch,
  parseAlgorithm,
} from '../checksums';
import { invalidArgument, S3Error } from '../errors';
import { AwsChunkedDecoder } from './aws-chunked';

export const streamingForms = {
  signed: 'STREAMING-AWS4-HMAC-SHA256-PAYLOAD',
  signedWithTrailer: 'STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER',
  unsignedWithTrailer: 'STREAMING-UNSIGNED-PAYLOAD-TRAILER',
};

export interface PayloadRules {
  readonly bytesMax: number;
  readonly tooLarge: () => S3Error;
  /** Set where x-amz-checksum- headers describe something other than this body. */
  readonly ignoresChecksumHeaders?: boolean;
}

function lengthIn(headers: RequestHeaders, name: string): number | undefined {
  const text = headers[name];
  if (text === undefined) return undefined;
  if (!/^\d{1,15}$/.test(text)) throw invalidArgument(name, text, `${name} must be a whole number.`);
  return Number(text);
}

function limited(source: ByteSource, { bytesMax, tooLarge }: PayloadRules): ByteSource {
  let size = 0;
  return {
    async read() {
      const piece = await source.read();
      size += piece?.length ?? 0;
      if (size > bytesMax) throw tooLarge();
      return piece;
    },
  };
}

/** A request's body in any of its forms, with every digest that was declared for it. */
export class Payload {
  readonly source: ByteReader;
  /** Unknown only for plain chunked transfer. */
  readonly size: number | undefined;
  /** The algorithm of the checksum in a header or trailer. */
  readonly checksumAlgorithm: ChecksumAlgorithm | undefined;

  readonly #md5: string | undefined;
  readonly #sha256: string | undefined;
  readonly #headerChecksum: string | undefined;
  readonly #decoder: AwsChunkedDecoder | undefined;

  constructor(
    body: ByteSource,
    headers: RequestHeaders,
    { payload, chunks }: Authentication,
    rules: PayloadRules,
  ) {
    const trailer = headers['x-amz-trailer']?.toLowerCase();
    const isStreamed = payload.startsWith('STREAMING-');
    checkForm(payload, trailer, chunks !== undefined);

    this.size = lengthIn(headers, isStreamed ? 'x-amz-decoded-content-length' : 'content-length');
    if (this.size === undefined && isStreamed) {
      throw new S3Error('MissingContentLength', 'A streamed body needs x-amz-decoded-content-length.');
    }
    if ((this.size ?? 0) > rules.bytesMax) throw rules.tooLarge();
    if (isStreamed) {
      this.#decoder = new AwsChunkedDecoder(body, {
        decodedBytes: this.size ?? 0,
        verifier: chunks,
        trailer,
      });
    }
    this.source = new ByteReader(this.#decoder ?? (this.size === undefined ? limited(body, rules) : body));

    if (!isStreamed && payload !== unsignedPayload) {
      this.#sha256 = Buffer.from(payload, 'hex').toString('base64');
    }
    this.#md5 = declaredMd5(headers);
    const declared = rules.ignoresChecksumHeaders ? undefined : checksumInHeaders(headers);
    if (declared) checkChecksumForm(declared);
    if (declared && trailer) {
      throw new S3Error('InvalidRequest', 'A checksum goes in a header or in a trailer, not in both.');
    }
    this.#headerChecksum = declared?.value;
    this.checksumAlgorithm = trailer ? algorithmOfTrailer(trailer) : declared?.algorithm;
    if (!rules.ignoresChecksumHeaders) checkSdkAlgorithm(headers, this.checksumAlgorithm);
  }

  get hasDigest(): boolean {
    return (this.#md5 ?? this.#sha256 ?? this.checksumAlgorithm) !== undefined;
  }

  /** What `verify` needs, together with what the caller wants, each once. */
  algorithmsWith(...wanted: DigestAlgorithm[]): DigestAlgorithm[] {
    if (this.#md5) wanted.push('md5');
    if (this.#sha256) wanted.push('sha256');
    if (this.checksumAlgorithm) wanted.push(this.checksumAlgorithm);
    return wanted.filter((algorithm, at) => wanted.indexOf(algorithm) === at);
  }

  verify(digests: Digests): void {
    if (this.#sha256 && this.#sha256 !== digests.sha256) {
      throw new S3Error('XAmzContentSHA256Mismatch', 'The body does not match its x-amz-content-sha256.');
    }
    if (this.#md5 && this.#md5 !== digests.md5) throw checksumMismatch('Content-MD5');

    const algorithm = this.checksumAlgorithm;
    if (!algorithm) return;
    const value = this.#headerChecksum ?? this.#decoder?.trailerValue ?? '';
    if (value === digests[algorithm]) return;
    checkChecksumForm({ algorithm, value });
    throw checksumMismatch(algorithm);
  }
}

function checkForm(payload: string, trailer: string | undefined, hasChunkKey: boolean): void {
  const isKnown =
    payload === unsignedPayload ||
    /^[\da-f]{64}$/i.test(payload) ||
    Object.values(streamingForms).includes(payload);
  if (!isKnown || (payload.startsWith('STREAMING-AWS4-') && !hasChunkKey)) {
    const message =
      'x-amz-content-sha256 must be a SHA-256, UNSIGNED-PAYLOAD or a STREAMING- form of Signature Version 4.';
    throw invalidArgument('x-amz-content-sha256', payload, message);
  }
  if (trailer !== undefined && !payload.endsWith('-TRAILER')) {
    throw new S3Error('InvalidRequest', 'x-amz-trailer needs an x-amz-content-sha256 that ends in -TRAILER.');
  }
}

function declaredMd5({ 'content-md5': header }: RequestHeaders): string | undefined {
  if (header === undefined) return undefined;
  const md5 = md5FromHeader(header);
  if (!md5) throw new S3Error('InvalidDigest', 'Content-MD5 is not 16 bytes in base64.');
  return md5;
}

function algorithmOfTrailer(trailer: string): ChecksumAlgorithm {
  if (trailer.startsWith(checksumHeaderPrefix)) {
    return parseAlgorithm(trailer.slice(checksumHeaderPrefix.length));
  }
  throw new S3Error('InvalidRequest', 'x-amz-trailer must name an x-amz-checksum- header.');
}

function checkSdkAlgorithm(
  { 'x-amz-sdk-checksum-algorithm': named }: RequestHeaders,
  sent: ChecksumAlgorithm | undefined,
): void {
  if (named === undefined || parseAlgorithm(named) === sent) return;
  throw new S3Error(
    'InvalidRequest',
    'x-amz-sdk-checksum-algorithm needs a checksum header or trailer of that algorithm.',
  );
}
