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

/** Destroys stored bytes, but never the last good copy of anything: no store survives that. */
export class Damage {
  readonly #rot = new Map<number, { offset: number; soundByte: number }>();

  constructor(private readonly cluster: SimulatedCluster) {}

  rottenOffsets(volumeId: number): number[] {
    const rot = this.#rot.get(volumeId);
    return rot ? [rot.offset] : [];
  }

  /** A copy that catches up from a rotten one gets its rot. */
  readonly isRottenEverywhere = (volumeId: number): boolean => {
    const copies = volumesOf(this.cluster)?.find(({ id }) => id === volumeId)?.copies ?? [];
    const files = copies.map((copy) => copy.host.machine.disk.contentOf(copy.pathOf('.dat')));
    const rot = this.#rot.get(volumeId);
    return rot !== undefined && files.every((file) => file[rot.offset] !== rot.soundByte);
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
    this.#rot.set(id, { offset, soundByte: disk.contentOf(copy.pathOf('.dat')).readUInt8(offset) });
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
      'remove .kidx': () => disk.plant(copy.pathOf('.kidx'), undefined),
      'rot .epochs': () => disk.rot(copy.pathOf('.epochs'), 60),
    };
    const [how, harm] = pick(random, Object.entries(harms));
    machine.kill();
    harm();
    return { copy, how: `${how} of ${copy.pathOf('')}` };
  }
}
