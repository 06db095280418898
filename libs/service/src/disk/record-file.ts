import { crc32c } from '@kelp/native';
import { checkFormatVersion, KelpError } from '../errors';
import { type Disk, readFileIfPresent, replaceFile } from './disk';

interface Envelope<Content> {
  version: number;
  checksum: number;
  content: Content;
}

function checksumOf(content: unknown): number {
  return crc32c(Buffer.from(JSON.stringify(content ?? null)), 0);
}

/** A small JSON file with a format version and a checksum, replaced atomically. */
export class RecordFile<Content> {
  constructor(
    private readonly disk: Disk,
    readonly path: string,
    private readonly version: number,
  ) {}

  async read(): Promise<Content | undefined> {
    const bytes = await readFileIfPresent(this.disk, this.path);
    if (!bytes) return undefined;

    let envelope: Envelope<Content>;
    try {
      envelope = { ...(JSON.parse(bytes.toString()) as Envelope<Content>) };
    } catch {
      throw new KelpError('Corrupt', `${this.path} is damaged: it is not JSON`);
    }
    checkFormatVersion(this.path, envelope.version, this.version);
    if (envelope.checksum !== checksumOf(envelope.content)) {
      throw new KelpError('Corrupt', `${this.path} is damaged: its checksum does not match`);
    }
    return envelope.content;
  }

  write(content: Content): Promise<void> {
    const envelope: Envelope<Content> = { version: this.version, checksum: checksumOf(content), content };
    return replaceFile(this.disk, this.path, `${JSON.stringify(envelope)}\n`);
  }
}
