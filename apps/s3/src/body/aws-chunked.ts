import { createHash, type Hash } from 'node:crypto';
import type { ChunkVerifier } from '@kelp/iam';
import { ByteReader, type ByteSource, KiB } from '@kelp/service';
import { S3Error } from '../errors';

const lineBytesMax = 1 * KiB;
const trailerLinesMax = 8;
/** For every chunk but the last. */
const chunkBytesMin = 8 * KiB;
const signatureTrailer = 'x-amz-trailer-signature';

export interface ChunkedForm {
  readonly decodedBytes: number;
  /** Set if the chunks are signed. */
  readonly verifier: ChunkVerifier | undefined;
  /** The name of the trailer that was announced. */
  readonly trailer: string | undefined;
}

function incomplete(reason: string): S3Error {
  return new S3Error('IncompleteBody', `The aws-chunked body is broken: ${reason}.`);
}

/**
 * Decodes all three streaming forms. A chunk's bytes are handed on before its signature is checked,
 * so they may be used only once `read` has reported the end.
 */
export class AwsChunkedDecoder implements ByteSource {
  /** The trailer's value, once the end is reached. */
  trailerValue: string | undefined;

  readonly #input: ByteReader;
  #chunk: { size: number; bytesLeft: number; signature: string; sha256: Hash | undefined } | undefined;
  #announcedBytes = 0;
  #hasEnded = false;

  constructor(
    input: ByteSource,
    private readonly form: ChunkedForm,
  ) {
    this.#input = new ByteReader(input);
  }

  async read(): Promise<Buffer | undefined> {
    if (!this.#hasEnded && !this.#chunk?.bytesLeft) await this.#nextChunk();
    const chunk = this.#chunk;
    if (this.#hasEnded || !chunk) return undefined;

    const piece = await this.#input.read(chunk.bytesLeft);
    if (!piece) throw incomplete('it ends inside a chunk');
    chunk.bytesLeft -= piece.length;
    chunk.sha256?.update(piece);
    return piece;
  }

  async #nextChunk(): Promise<void> {
    const { verifier, decodedBytes } = this.form;
    const previous = this.#chunk;
    if (previous && (await this.#readLine()) !== '\r\n') throw incomplete('a chunk is not followed by CRLF');
    this.#verifyChunk();

    const pattern = verifier ? /^([\da-f]{1,13});chunk-signature=(\w*)\r\n$/i : /^([\da-f]{1,13})\r\n$/i;
    const [, digits, signature = ''] = pattern.exec(await this.#readLine()) ?? [];
    if (digits === undefined) throw incomplete('a chunk does not start with its size');
    const size = parseInt(digits, 16);
    this.#announcedBytes += size;
    if (size === 0 ? this.#announcedBytes !== decodedBytes : this.#announcedBytes > decodedBytes) {
      throw incomplete('its length is not x-amz-decoded-content-length');
    }
    if (size > 0 && previous && previous.size < chunkBytesMin) {
      throw new S3Error(
        'InvalidChunkSizeError',
        `Only the last chunk may have fewer than ${chunkBytesMin} bytes.`,
      );
    }

    this.#chunk = { size, bytesLeft: size, signature, sha256: verifier && createHash('sha256') };
    if (size > 0) return;
    this.#verifyChunk();
    await this.#readTrailer();
    this.#hasEnded = true;
  }

  #verifyChunk(): void {
    const { sha256, signature = '' } = this.#chunk ?? {};
    if (sha256) this.form.verifier?.verifyChunk(sha256.digest('hex'), signature);
  }

  async #readTrailer(): Promise<void> {
    const { verifier, trailer } = this.form;
    const fields = new Map<string, string>();
    let line = '';
    // Clients differ in their blank lines and line ends here, so only the final CRLF is insisted on.
    for (let count = 0; !(await this.#input.atEnd()); count++) {
      if (count === trailerLinesMax) throw incomplete('it goes on after its last chunk');
      line = await this.#readLine();
      if (line.trim() === '') continue;
      const name = line
        .slice(0, Math.max(0, line.indexOf(':')))
        .trim()
        .toLowerCase();
      const isExpected = name === trailer || (name === signatureTrailer && verifier && trailer);
      if (!isExpected || fields.has(name)) {
        throw new S3Error('MalformedTrailerError', 'The body has a trailer that was not announced.');
      }
      fields.set(name, line.slice(line.indexOf(':') + 1).trim());
    }
    if (line !== '\r\n') throw incomplete('it does not end with an empty line');
    if (trailer === undefined) return;

    this.trailerValue = fields.get(trailer);
    if (this.trailerValue === undefined) throw incomplete(`the trailer ${trailer} is missing`);
    verifier?.verifyTrailer(trailer, this.trailerValue, fields.get(signatureTrailer) ?? '');
  }

  /** The next line, with its line end. */
  async #readLine(): Promise<string> {
    let line = '';
    while (!line.endsWith('\n')) {
      const piece = await this.#input.read();
      if (!piece) throw incomplete('it ends early');
      const length = piece.subarray(0, lineBytesMax).indexOf('\n') + 1 || piece.length;
      if (line.length + length > lineBytesMax) throw incomplete('a line of its framing is too long');
      line += piece.toString('latin1', 0, length);
      this.#input.unread(piece.subarray(length));
    }
    return line;
  }
}
