import { KelpError } from '@kelp/service';

export const bucketsRoot = '/buckets/';
export const objectKeyBytesMax = 1024;

/** What precedes every object key of a bucket. */
export function bucketPrefix(bucket: string): string {
  return `${bucketsRoot}${bucket}/`;
}

/** The bucket that a path, or a prefix of paths, lies in. */
export function bucketOf(path: string): string | undefined {
  const end = path.startsWith(bucketsRoot) ? path.indexOf('/', bucketsRoot.length) : -1;
  return end < 0 ? undefined : path.slice(bucketsRoot.length, end);
}

export function isBucketName(name: string): boolean {
  const looksLikeAddress = /^\d+\.\d+\.\d+\.\d+$/.test(name);
  return /^[a-z\d][a-z\d.-]{1,61}[a-z\d]$/.test(name) && !/\.\.|\.-|-\./.test(name) && !looksLikeAddress;
}

export const bucketNameRule =
  '3 to 63 lower-case letters, digits, dots and hyphens that start and end with a letter or digit';

export function checkBucketName(name: string): void {
  if (isBucketName(name)) return;
  throw new KelpError(
    'InvalidArgument',
    `${JSON.stringify(name)} is not a bucket name: use ${bucketNameRule}`,
  );
}
