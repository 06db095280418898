import { parseFileId } from '@kelp/needle';
import { hasCode, randomBelow } from '@kelp/service';
import { pick, skewed } from '@kelp/sim';
import type { IssuedIds } from '../checks/issued-ids';
import { Register } from '../checks/register';
import type { Client, SimulatedCluster } from '../cluster/cluster';
import { volumesOf } from '../cluster/inspection';

const blobsMax = 8;
const wish = { collection: '', replication: '', diskType: '', durability: '' };

interface Blob {
  readonly fileId: string;
  readonly volumeId: number;
  readonly register: Register;
  readonly holders: readonly string[];
}

/** Clients who put, overwrite, delete and read a few shared blobs, at any server that holds them. */
export class BlobUsers {
  acknowledgedCount = 0;
  readCount = 0;
  /** Called at the instant of each acknowledgement. */
  onAcknowledged: (() => void) | undefined;
  readonly #blobs: Blob[] = [];
  #putCount = 0;

  constructor(
    private readonly cluster: SimulatedCluster,
    private readonly ids: IssuedIds,
  ) {}

  /** One action, which may fail as it likes. `favourite` is where this client last succeeded, by volume. */
  async act(client: Client, favourite: Map<number, string>): Promise<void> {
    const { random } = this.cluster.world;
    if (this.#blobs.length === 0 || random() < 0.3 * (1 - this.#blobs.length / blobsMax)) {
      return this.#assign(client);
    }

    const blob = pick(random, this.#blobs);
    if (random() < 0.45) return this.#read(client, blob, pick(random, blob.holders));
    const holder = favourite.get(blob.volumeId) ?? pick(random, blob.holders);
    favourite.delete(blob.volumeId);
    await this.#write(client, blob, holder);
    favourite.set(blob.volumeId, holder);
    if (random() < 0.5) await this.#read(client, blob, pick(random, blob.holders));
  }

  /** Once the cluster is at rest, each copy that serves reads must give each blob. */
  async readAll(client: Client, isRottenEverywhere: (volumeId: number) => boolean): Promise<void> {
    const volumes = volumesOf(this.cluster) ?? [];
    for (const blob of this.#blobs) {
      const serving =
        volumes.find(({ id }) => id === blob.volumeId)?.copies.filter(({ member }) => member?.servesReads) ??
        [];
      if (serving.length === 0) this.cluster.violate(`nobody serves ${blob.fileId}`);
      for (const { host } of serving) {
        await this.#read(client, blob, host.machine.name).catch((error: unknown) => {
          if (!hasCode(error, 'Corrupt') || !isRottenEverywhere(blob.volumeId)) throw error;
        });
      }
    }
  }

  async #assign({ peers }: Client): Promise<void> {
    const request = { kind: wish, count: 3, dataCenter: '', rack: '', dataNode: '' };
    const { fileId, location } = await peers
      .anyMaster(this.cluster.masterAddresses)
      .ask((master) => master.assign(request));
    const { volumeId, key } = parseFileId(fileId);
    this.ids.noteKeys(Number(key), request.count);
    const register = new Register(this.cluster.settings.durability === 'best_effort');
    this.#blobs.push({
      fileId,
      volumeId,
      register,
      holders: location?.holders.map(({ serverId }) => serverId) ?? [],
    });
  }

  async #write(client: Client, { fileId, register }: Blob, holder: string): Promise<void> {
    const { random, timeline } = this.cluster.world;
    const api = this.#apiOf(client, holder);
    const filler = (): string =>
      String.fromCharCode(97 + randomBelow(random, 26)).repeat(skewed(random, 1, 3000));
    const text = random() < 0.2 ? undefined : `put ${++this.#putCount} ${filler()}`;
    const write = register.begin(text, timeline.nowMs);
    await (text === undefined ? api.delete({ fileId }) : api.put({ fileId, text }));
    register.acknowledge(write, timeline.nowMs);
    this.acknowledgedCount++;
    this.onAcknowledged?.();
  }

  async #read(client: Client, { fileId, register }: Blob, holder: string): Promise<void> {
    const { timeline } = this.cluster.world;
    const begunAtMs = timeline.nowMs;
    const wrong = register.judge(
      await this.#apiOf(client, holder).read({ fileId }),
      begunAtMs,
      timeline.nowMs,
    );
    if (wrong) this.cluster.violate(`an acknowledged change is lost: ${fileId} on ${holder} ${wrong}`);
    this.readCount++;
  }

  #apiOf(client: Client, holder: string): ReturnType<Client['blobsAt']> {
    return client.blobsAt(
      this.cluster.volumeServers.find(({ machine }) => machine.name === holder)?.address ?? '',
    );
  }
}
