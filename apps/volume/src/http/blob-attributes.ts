// Translates between HTTP headers and what a needle stores beside its data.
import type { NeedleAttributes } from '@kelp/needle';
import { contentDisposition, KelpError, type RequestHeaders, type Upload } from '@kelp/service';
import { lookup as mimeOfName } from 'mrmime';

const pairPrefix = 'seaweed-';
const defaultMime = 'application/octet-stream';

/** Pairs come back without their prefix, so none may pose as a header that steers HTTP or a browser. */
const reservedPair =
  /^(|content-(length|range|encoding|type|security-policy.*)|transfer-encoding|trailer|connection|keep-alive|upgrade|etag|last-modified|accept-ranges|x-content-type-options|set-cookie|refresh|access-control-.*)$/;

export function attributesOf(
  headers: RequestHeaders,
  upload: Upload,
  modifiedAtSeconds: number,
): NeedleAttributes {
  const encoding = headers['content-encoding'] ?? 'identity';
  if (encoding !== 'identity') {
    throw new KelpError('NotImplemented', 'a blob cannot be sent with a Content-Encoding');
  }

  const pairs = Object.entries(headers)
    .filter(([name]) => name.startsWith(pairPrefix))
    .map(
      ([name, value = '']) =>
        [name.slice(pairPrefix.length), Buffer.from(value, 'latin1').toString()] as const,
    );
  const reserved = pairs.find(([name]) => reservedPair.test(name));
  if (reserved) {
    throw new KelpError('InvalidArgument', `the header ${pairPrefix}${reserved[0]} cannot be stored`);
  }

  const { fileName, contentType } = upload;
  return {
    modifiedAtSeconds,
    name: fileName ? Buffer.from(fileName) : undefined,
    mime: contentType && contentType !== defaultMime ? Buffer.from(contentType, 'latin1') : undefined,
    pairs: pairs.length > 0 ? Buffer.from(JSON.stringify(Object.fromEntries(pairs))) : undefined,
  };
}

export function headersOf(
  { name, mime, pairs }: NeedleAttributes,
  asAttachment: boolean,
): Record<string, string> {
  const stored = Object.entries(JSON.parse(pairs?.toString() ?? '{}') as Record<string, string>);
  const headers = Object.fromEntries(
    stored.map(([key, value]) => [key, Buffer.from(value).toString('latin1')]),
  );
  const fileName = name?.toString();
  headers['Content-Type'] = mime?.toString('latin1') ?? mimeOfName(fileName ?? '') ?? defaultMime;
  if (fileName && !headers['content-disposition']) {
    headers['Content-Disposition'] = contentDisposition(asAttachment ? 'attachment' : 'inline', fileName);
  }
  return headers;
}
