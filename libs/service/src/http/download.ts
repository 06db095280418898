import type { ByteSink } from '../byte-source';
import { KelpError } from '../errors';
import { checkConditions, effectiveRange, httpDate, type Validators } from './conditions';
import { jsonReply, type Parameters } from './inner-api';
import type { HttpReply, HttpRequest } from './messages';
import { type ByteRange, contentRange, selectRange } from './range';

export interface Download extends Validators {
  readonly size: number;
  readonly headers: Record<string, string>;
  send(range: ByteRange, sink: ByteSink): Promise<void>;
}

export function wantsAttachment(parameters: Parameters): boolean {
  return /^(1|true)$/.test(parameters.get('dl') ?? '');
}

/** Answers a GET or HEAD on a volume server or filer, with its Range and conditions. */
export function downloadReply(request: HttpRequest, download: Download): HttpReply {
  const { size } = download;
  const validators = { ETag: `"${download.etag}"`, 'Last-Modified': httpDate(download.modifiedAtMs) };
  const outcome = checkConditions(request.headers, download);
  if (outcome === 'failed') {
    throw new KelpError('PreconditionFailed', 'a condition of the request does not hold');
  }
  if (outcome === 'not-modified') return { status: 304, headers: validators };

  const range = selectRange(effectiveRange(request.headers, download), size);
  if (range === 'unsatisfiable') {
    const reply = jsonReply(416, { error: `the range lies outside the ${size} bytes that there are` });
    reply.headers['Content-Range'] = `bytes */${size}`;
    return reply;
  }
  const headers = {
    ...download.headers,
    ...validators,
    ...(range && { 'Content-Range': contentRange(range, size) }),
    'Accept-Ranges': 'bytes',
    // A stored page must not run with the rights of this port's origin.
    'Content-Security-Policy': 'sandbox',
    'X-Content-Type-Options': 'nosniff',
  };
  const selected = range ?? { offset: 0, length: size };
  const body = (sink: ByteSink): Promise<void> => download.send(selected, sink);
  return { status: range ? 206 : 200, headers, contentLength: selected.length, body };
}
