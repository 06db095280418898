import {
  type FileId,
  type Needle,
  type OtherCopy,
  singleCopy,
  Volume,
  VolumeJournal,
  volumePath,
  type VolumePlace,
} from '@kelp/needle';
import { CopyRecord, type Environment, Member } from '@kelp/replication';
import type { MemberWhereabouts, VolumeAssignment } from '@kelp/rpc';
import { hasCode, KelpError, readFileIfPresent } from '@kelp/service';
import { parseDurability } from '@kelp/topology';

function recordPath(place: VolumePlace): string {
  return volumePath(place, '.epochs');
}

/** This server's copy of a volume. A volume with one copy has no member, and needs no master. */
export class HeldVolume {
  #whereabouts: readonly MemberWhereabouts[] = [];

  private constructor(
    private readonly journal: VolumeJournal,
    readonly member: Member | undefined,
    private readonly serverId: string,
  ) {}

  /** A replacement stands for a copy that was lost, and is of no use until it has been rebuilt. */
  static async create(
    place: VolumePlace,
    { replication, isReplacement }: { replication: string; isReplacement: boolean },
    environment: Environment,
  ): Promise<HeldVolume> {
    if (isReplacement) await place.disk.remove(recordPath(place));
    else if (replication !== singleCopy) await CopyRecord.create(place.disk, recordPath(place));
    return HeldVolume.#around(await Volume.create(place, environment, replication), environment);
  }

  static async open(place: VolumePlace, environment: Environment): Promise<HeldVolume> {
    const wasReplicated = (await readFileIfPresent(place.disk, recordPath(place))) !== undefined;
    const volume = await Volume.open(place, environment);
    if (!wasReplicated || volume.log.replication !== singleCopy) {
      return HeldVolume.#around(volume, environment);
    }
    // As a single copy it would answer with no lease and no primary.
    await volume.close();
    throw new KelpError('Corrupt', `the superblock of ${volumePath(place, '.dat')} has lost its replication`);
  }

  static async #around(volume: Volume, environment: Environment): Promise<HeldVolume> {
    const { place } = volume;
    const journal = new VolumeJournal(volume, environment);
    if (volume.log.replication === singleCopy) {
      return new HeldVolume(journal, undefined, environment.serverId);
    }
    try {
      const record = await CopyRecord.open(place.disk, recordPath(place));
      // The next start may not find the damage again.
      if (journal.isDamaged) await record.update({ needsRebuild: true });
      const copy = { logId: place.id, name: `volume ${place.id}`, journal, record };
      const member = new Member(copy, { ...environment, log: environment.log.child({ volume: place.id }) });
      return new HeldVolume(journal, member, environment.serverId);
    } catch (error) {
      await volume.close().catch(() => undefined);
      throw error;
    }
  }

  /** Replication may put another in its place, so do not keep it across a wait. */
  get volume(): Volume {
    return this.journal.volume;
  }

  get isInService(): boolean {
    return this.journal.isInService;
  }

  /** Of two copies of one replicated volume. */
  isAheadOf(twin: HeldVolume): boolean {
    const [own, other] = [this.member?.report(), twin.member?.report()];
    if (!own || !other) return false;
    const margin = Number(other.needsRebuild) - Number(own.needsRebuild) || own.lastEpoch - other.lastEpoch;
    return (margin || own.synced - other.synced) > 0;
  }

  /** The other members that the master has found. */
  get others(): MemberWhereabouts[] {
    return this.#whereabouts.filter(({ serverId, address }) => serverId !== this.serverId && address !== '');
  }

  /** Where clients reach the primary, if that is surely another server. */
  get primaryUrl(): string | undefined {
    return this.others.find(({ serverId }) => serverId === this.member?.primaryElsewhere)?.publicUrl;
  }

  assign(assignment: VolumeAssignment, askedAtMs: number): void {
    this.#whereabouts = assignment.whereabouts;
    this.member?.assign(
      { ...assignment, durability: parseDurability(assignment.kind?.durability ?? '') },
      askedAtMs,
    );
  }

  put(id: FileId, needle: Needle): Promise<unknown> {
    return this.member
      ? this.member.write('put', () => this.volume.put(id, needle))
      : this.volume.put(id, needle);
  }

  delete(id: FileId): Promise<number> {
    return this.member
      ? this.member.write('amendment', () => this.volume.delete(id))
      : this.volume.delete(id);
  }

  /** A blob can be overwritten or deleted, so only a copy that is in sync may say what it is. */
  readBlob(
    id: FileId,
    allocate: (size: number) => Buffer | Promise<Buffer>,
    otherCopies: () => OtherCopy[],
  ): Promise<Needle> {
    const read = (): Promise<Needle> => this.volume.read(id, allocate, otherCopies);
    return this.member ? this.member.read(this.volume.positionOf(id), read) : read();
  }

  /** A chunk never changes, so any copy that has it may serve it. */
  readChunk(id: FileId, offset: number, target: Buffer): Promise<void> {
    const { member } = this;
    if (!member) return this.volume.readSlice(id, offset, target);
    return this.#readChunkOfReplica(member, () => this.volume.readSlice(id, offset, target));
  }

  async close(): Promise<void> {
    await this.member?.close();
    await this.volume.close();
  }

  async #readChunkOfReplica(member: Member, read: () => Promise<void>): Promise<void> {
    const isInSync = member.servesReads;
    try {
      await read();
    } catch (error) {
      if (isInSync || !hasCode(error, 'NotFound')) throw error;
      throw new KelpError(
        'Unavailable',
        `volume ${this.volume.place.id} is not known to be in sync on this server`,
      );
    }
  }
}
