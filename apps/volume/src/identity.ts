import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { listVolumes } from '@kelp/needle';
import { type Disk, KelpError, RecordFile } from '@kelp/service';

const formatVersion = 1;

interface StoredIdentity {
  readonly serverId: string;
  readonly clusterId: string;
}

/** Who a volume server is and which cluster it belongs to. Each of its folders holds a copy. */
export class Identity {
  private constructor(
    readonly serverId: string,
    private storedClusterId: string,
    private readonly files: RecordFile<StoredIdentity>[],
  ) {}

  static async load(disk: Disk, folders: readonly string[]): Promise<Identity> {
    const blank: RecordFile<StoredIdentity>[] = [];
    let first: (StoredIdentity & { folder: string }) | undefined;
    for (const folder of folders) {
      const file = new RecordFile<StoredIdentity>(
        disk,
        join(folder, 'kelp-volume-server.json'),
        formatVersion,
      );
      const stored = await file.read();
      if (stored) first ??= { ...stored, folder };
      else blank.push(file);

      if (!stored && (await listVolumes(disk, folder)).length > 0) {
        throw new KelpError(
          'Forbidden',
          `${folder} has volumes but no ${file.path}, so they may not be Kelp's own`,
        );
      }
      if (stored && first && stored.serverId !== first.serverId) {
        throw new KelpError('Forbidden', `${first.folder} and ${folder} belong to different volume servers`);
      }
    }

    const identity = new Identity(first?.serverId ?? randomUUID(), '', blank);
    if (first) await identity.join(first.clusterId);
    return identity;
  }

  /** Empty until the server has joined a cluster. */
  get clusterId(): string {
    return this.storedClusterId;
  }

  async join(clusterId: string): Promise<void> {
    for (const file of this.files) await file.write({ serverId: this.serverId, clusterId });
    this.storedClusterId = clusterId;
  }
}
