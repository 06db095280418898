import { type Clock, KiB } from '@kelp/service';

/** Beyond this, the bytes cost more than the message and the sync that carry them. */
const sharedBytesMax = 256 * KiB;

/**
 * Spreads writes over targets in turn. The small writes of one event-loop turn all go to one target,
 * so that they share a message, a sync and a batch to each replica.
 */
export class Rotation<Target> {
  /** By key, the targets that are left in this round, the current one last. */
  readonly #rounds = new Map<string, { targets: Target[]; bytes: number }>();
  #isTurnOpen = false;

  constructor(
    private readonly targetsFor: (key: string) => Target[],
    private readonly clock: Pick<Clock, 'nextTurn'>,
  ) {}

  pick(key: string, bytes: number): Target | undefined {
    let round = this.#rounds.get(key);
    if (round && round.bytes >= sharedBytesMax) {
      round.targets.pop();
      round.bytes = 0;
    }
    if (!round?.targets.length) {
      round = { targets: this.targetsFor(key), bytes: 0 };
      if (round.targets.length === 0) return undefined;
      this.#rounds.set(key, round);
    }
    round.bytes += bytes;
    if (!this.#isTurnOpen) void this.#moveOnAfterTurn();
    return round.targets.at(-1);
  }

  /** The targets have changed. */
  reset(): void {
    this.#rounds.clear();
  }

  async #moveOnAfterTurn(): Promise<void> {
    this.#isTurnOpen = true;
    await this.clock.nextTurn();
    this.#isTurnOpen = false;
    for (const round of this.#rounds.values()) if (round.bytes > 0) round.bytes = sharedBytesMax;
  }
}
