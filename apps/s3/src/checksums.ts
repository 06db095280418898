import { combineCrcs, crcModels } from '@kelp/native';
import type { Checksum } from '@kelp/rpc';
import { digestAlgorithms, type RequestHeaders } from '@kelp/service';
import { S3Error } from './errors';
import type { XmlFields } from './xml/write';

const digestBytes = { crc32: 4, crc32c: 4, crc64nvme: 8, sha1: 20, sha256: 32 };

export type ChecksumAlgorithm = keyof typeof digestBytes;
export const checksumAlgorithms = Object.keys(digestBytes) as ChecksumAlgorithm[];
/** What an object gets when its writer names none. */
export const defaultAlgorithm = 'crc64nvme';

export const checksumHeaderPrefix = 'x-amz-checksum-';
const settingHeaders = ['x-amz-checksum-algorithm', 'x-amz-checksum-mode', 'x-amz-checksum-type'];

export interface DeclaredChecksum {
  readonly algorithm: ChecksumAlgorithm;
  readonly value: string;
}

export function parseAlgorithm(name: string): ChecksumAlgorithm {
  const algorithm = checksumAlgorithms.find((known) => known === name.toLowerCase());
  if (algorithm) return algorithm;
  const known = checksumAlgorithms.join(', ').toUpperCase();
  throw new S3Error(
    'InvalidRequest',
    `The checksum algorithm ${JSON.stringify(name)} is not one of ${known}.`,
  );
}

export function checkChecksumForm({ algorithm, value }: DeclaredChecksum): void {
  const bytes = Buffer.from(value, 'base64');
  if (bytes.length === digestBytes[algorithm] && bytes.toString('base64') === value) return;
  throw new S3Error(
    'InvalidRequest',
    `The value of ${checksumHeaderPrefix}${algorithm} is not ${digestBytes[algorithm]} bytes in base64.`,
  );
}

/** The request's one `x-amz-checksum-<algorithm>` header. An unknown algorithm is refused, never skipped. */
export function checksumInHeaders(headers: RequestHeaders): DeclaredChecksum | undefined {
  let found: DeclaredChecksum | undefined;
  for (const name in headers) {
    if (!name.startsWith(checksumHeaderPrefix) || settingHeaders.includes(name)) continue;
    if (found) throw new S3Error('InvalidRequest', 'A request may have only one x-amz-checksum- header.');
    found = {
      algorithm: parseAlgorithm(name.slice(checksumHeaderPrefix.length)),
      value: headers[name] ?? '',
    };
  }
  return found;
}

export function checksumMismatch(algorithm: string): S3Error {
  return new S3Error(
    'BadDigest',
    `The ${algorithm.toUpperCase()} that was sent does not match the one that the server calculated.`,
  );
}

export function checksumType({ value }: Checksum): 'COMPOSITE' | 'FULL_OBJECT' {
  return value.includes('-') ? 'COMPOSITE' : 'FULL_OBJECT';
}

export function addChecksumHeaders(headers: Record<string, string>, checksum: Checksum): void {
  headers[checksumHeaderPrefix + checksum.algorithm] = checksum.value;
  headers['x-amz-checksum-type'] = checksumType(checksum);
}

export function checksumElementName(algorithm: string): string {
  return `Checksum${algorithm.toUpperCase()}`;
}

export function checksumElement(checksum: Checksum | null | undefined): XmlFields {
  return checksum ? { [checksumElementName(checksum.algorithm)]: checksum.value } : {};
}

export function isCrc(algorithm: string): algorithm is keyof typeof crcModels {
  return algorithm in crcModels;
}

/** The checksum of the parts' checksums. */
export function compositeChecksum(algorithm: ChecksumAlgorithm, values: readonly string[]): string {
  const joined = Buffer.concat(values.map((value) => Buffer.from(value, 'base64')));
  return `${digestAlgorithms[algorithm].whole(joined)}-${values.length}`;
}

/** The CRC that the parts' bytes would have had as one upload. */
export function fullObjectChecksum(
  algorithm: keyof typeof crcModels,
  parts: readonly { value: string; size: number }[],
): string {
  const pieces = parts.map(({ value, size }) => ({
    crc: BigInt(`0x${Buffer.from(value, 'base64').toString('hex')}`),
    length: size,
  }));
  const hex = combineCrcs(crcModels[algorithm], pieces).toString(16);
  return Buffer.from(hex.padStart(2 * digestBytes[algorithm], '0'), 'hex').toString('base64');
}
