import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { Busboy } from '@fastify/busboy';
import { type ByteSource, sourceOf } from '../byte-source';
import { awaitedLater } from '../concurrency';
import { KelpError, messageOf } from '../errors';
import type { HttpRequest } from './messages';
import { md5FromHeader } from './text';

/** A file sent to a volume server or filer: the raw body, or the one file of a multipart form. */
export interface Upload {
  readonly body: ByteSource;
  /** Exact for a raw body that has a Content-Length. */
  readonly size: number | undefined;
  readonly fileName: string;
  readonly contentType: string;
  /** The MD5 that the client declared, in hex. */
  readonly md5: string | undefined;
}

export async function receiveUpload({ method, headers, body }: HttpRequest): Promise<Upload> {
  const declared = headers['content-md5'];
  const md5 = declared === undefined ? undefined : md5FromHeader(declared);
  if (declared !== undefined && !md5) {
    throw new KelpError('InvalidArgument', 'Content-MD5 is not 16 bytes in base64');
  }

  const contentType = headers['content-type'] ?? '';
  if (method === 'POST' && /^multipart\/form-data\b/i.test(contentType)) {
    return { ...(await fileOfForm(contentType, body)), size: undefined, md5 };
  }
  const size = headers['transfer-encoding'] ? undefined : Number(headers['content-length'] ?? 0);
  return { body, size, fileName: '', contentType, md5 };
}

export function checkUploadDigest(upload: Upload, md5: string | undefined): void {
  if (upload.md5 !== undefined && upload.md5 !== md5) {
    throw new KelpError('BadDigest', 'the body does not match its Content-MD5');
  }
}

function badForm(error: unknown): KelpError {
  return error instanceof KelpError
    ? error
    : new KelpError('InvalidArgument', `bad form: ${messageOf(error)}`);
}

function fileOfForm(contentType: string, body: ByteSource): Promise<Omit<Upload, 'size' | 'md5'>> {
  return new Promise<Omit<Upload, 'size' | 'md5'>>((resolve, reject) => {
    const form = new Busboy({
      headers: { 'content-type': contentType },
      limits: { files: 1, fields: 0, parts: 100 },
    });
    form.on('filesLimit', () => form.emit('error', new Error('it has more than one file')));
    // Errors come from several depths of the parser, also after the first.
    form.on('error', () => undefined);
    const finished = awaitedLater(once(form, 'finish'));

    async function* content(file: Readable): AsyncIterable<Buffer> {
      try {
        yield* file;
        await finished;
      } catch (error) {
        throw badForm(error);
      }
    }
    form.on('file', (_field, file, fileName: string | undefined, _encoding, mimeType) => {
      file.on('error', () => undefined);
      finished.catch((error: unknown) => file.destroy(badForm(error)));
      resolve({ body: sourceOf(content(file)), fileName: fileName ?? '', contentType: mimeType });
    });
    finished.then(() => reject(new Error('it has no file')), reject);

    async function feed(): Promise<void> {
      for (let piece = await body.read(); piece; piece = await body.read()) {
        if (!form.write(piece)) await once(form, 'drain');
      }
      form.end();
    }
    feed().catch((error: unknown) => form.emit('error', error));
  }).catch((error: unknown) => {
    throw badForm(error);
  });
}
