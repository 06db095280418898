import { parseFileId } from '@kelp/needle';
import { randomBelow } from '@kelp/service';
import { pick } from '@kelp/sim';
import type { SimulatedCluster } from '../cluster/cluster';
import { type CopyView, isWhole, volumesOf } from '../cluster/inspection';

const superblockBytes = 8;

/** Past the mark, damage cannot be told from a torn write. */
function markedBytesOf(copy: CopyView): number {
  const mark = copy.host.machine.disk.contentOf(copy.pathOf('.kelp'));
  return (JSON.parse(mark.toString()) as { content: { dataBytes: number } }).content.dataBytes;
}

/** The key of the record that covers an offset. */
function keyAt(offset: number, idx: Buffer): bigint {
  let key = 0n;
  for (let at = 0; at < idx.length && idx.readUInt32BE(at + 8) * 8 <= offset; at += 16) {
    key = idx.readBigUInt64BE(at);
  }
  return key;
}

/** Destroys stored bytes, but never the last good copy of anything: no store survives that. */
export class Damage {
  readonly #rot = new Map<number, { offset: number; key: bigint }>();
  #hasDestroyedData = false;

  constructor(private readonly cluster: SimulatedCluster) {}

  rottenOffsets(volumeId: number): number[] {
    const rot = this.#rot.get(volumeId);
    return rot ? [rot.offset] : [];
  }

  /** A needle is beyond help only if it has rotted on one copy, and another was destroyed or never had it. */
  readonly mayBeLost = (fileId: string): boolean => {
    const { volumeId, key } = parseFileId(fileId);
    const mayLackCopy = this.#hasDestroyedData || this.cluster.settings.durability === 'best_effort';
    return mayLackCopy && this.#rot.get(volumeId)?.key === key;
  };

  /** Flips a bit below a copy's sync mark, once in each volume. */
  rot(): string | undefined {
    const { random } = this.cluster.world;
    const volumes =
      volumesOf(this.cluster)?.filter((volume) => isWhole(volume) && !this.#rot.has(volume.id)) ?? [];
    if (volumes.length === 0) return undefined;
    const { id, copies } = pick(random, volumes);
    const copy = pick(random, copies);
    const { disk, name } = copy.host.machine;
    const end = Math.min(markedBytesOf(copy), copy.member?.status.committed ?? 0);
    if (end <= superblockBytes) return undefined;

    const offset = superblockBytes + randomBelow(random, end - superblockBytes);
    this.#rot.set(id, { offset, key: keyAt(offset, disk.contentOf(copy.pathOf('.idx'))) });
    disk.rot(copy.pathOf('.dat'), offset);
    return `rot at ${offset} of volume ${id} on ${name}`;
  }

  /** Kills a volume server and harms its files, if all volumes are whole. The caller starts it again. */
  harm(): { copy: CopyView; how: string } | undefined {
    const { random } = this.cluster.world;
    const volumes = volumesOf(this.cluster) ?? [];
    if (volumes.length === 0 || !volumes.every(isWhole)) return undefined;
    const copy = pick(random, pick(random, volumes).copies);
    const { machine } = copy.host;
    const { disk } = machine;
    const markedBytes = markedBytesOf(copy);
    const shortened = disk.contentOf(copy.pathOf('.dat')).subarray(0, markedBytes >> 1);
    const harms: Record<string, () => void> = {
      'replace the disk': () => machine.replaceDisk(),
      'remove .dat': () => disk.plant(copy.pathOf('.dat'), undefined),
      ...(markedBytes > superblockBytes && {
        'shorten .dat': () => disk.plant(copy.pathOf('.dat'), shortened),
      }),
      'empty .dat': () => disk.plant(copy.pathOf('.dat'), Buffer.alloc(0)),
      'zero the replication in .dat': () =>
        disk.plant(copy.pathOf('.dat'), disk.contentOf(copy.pathOf('.dat')).fill(0, 1, 2)),
      'remove .kidx': () => disk.plant(copy.pathOf('.kidx'), undefined),
      'rot .epochs': () => disk.rot(copy.pathOf('.epochs'), 60),
    };
    const [how, harm] = pick(random, Object.entries(harms));
    machine.kill();
    harm();
    this.#hasDestroyedData ||= !/kidx|epochs/.test(how);
    return { copy, how: `${how} of ${copy.pathOf('')}` };
  }
}
