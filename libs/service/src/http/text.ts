import { KelpError } from '../errors';

/** Decodes percent-escapes and nothing else. The result must be valid UTF-8. */
export function percentDecode(raw: string): string {
  if (!/[%\x80-\xff]/.test(raw)) return raw;
  try {
    // Node hands over unescaped bytes as Latin-1.
    return decodeURIComponent(raw.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`));
  } catch {
    throw new KelpError('InvalidArgument', 'the URL has a bad percent-escape or is not UTF-8');
  }
}

/** Escapes all but RFC 3986's unreserved characters. */
export function percentEncode(text: string): string {
  return encodeURIComponent(text).replace(
    /[!'()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

export function percentEncodePath(path: string): string {
  return /^[\w./~-]*$/.test(path) ? path : percentEncode(path).replaceAll('%2F', '/');
}

export function parseQuery(query: string): [name: string, value: string][] {
  return query
    .split('&')
    .filter((pair) => pair !== '')
    .map((pair) => {
      const [name = '', ...value] = pair.replaceAll('+', ' ').split('=');
      return [percentDecode(name), percentDecode(value.join('='))];
    });
}

/** Text as a header value: its UTF-8 bytes, with no control character that could end the header. */
export function headerValue(text: string): string {
  const bytes = Buffer.from(text).toString('latin1');
  if (/[^\t\x20-\x7e\x80-\xff]/.test(bytes)) {
    throw new KelpError('InvalidArgument', 'a header value may not contain control characters');
  }
  return bytes;
}

export function contentDisposition(kind: 'inline' | 'attachment', fileName: string): string {
  if (/^[\w .~()+,@-]*$/.test(fileName)) return `${kind}; filename="${fileName}"`;
  return `${kind}; filename*=UTF-8''${percentEncode(fileName.toWellFormed())}`;
}

/** The MD5 that a Content-MD5 header declares, in hex, or `undefined` if it is malformed. */
export function md5FromHeader(value: string): string | undefined {
  return /^[A-Za-z\d+/]{22}==$/.test(value) ? Buffer.from(value, 'base64').toString('hex') : undefined;
}
