export interface EpochStart {
  readonly epoch: number;
  readonly position: number;
}

/** Only one primary ever writes in an epoch, so two logs are equal as far as they share one. */
export interface LogOutline {
  /** In rising order. A replica's may name epochs that begin beyond its end. */
  readonly history: readonly EpochStart[];
  readonly end: number;
}

/** A copy that has missed more epochs than this is rebuilt. */
const epochsMax = 256;

function epochsReached({ history, end }: LogOutline): EpochStart[] {
  return history.filter(({ position }) => position <= end);
}

export function lastEpochOf(log: LogOutline): number {
  return epochsReached(log).at(-1)?.epoch ?? 0;
}

export function withNewEpoch(log: LogOutline, epoch: number): EpochStart[] {
  return [...epochsReached(log), { epoch, position: log.end }].slice(-epochsMax);
}

/** The position up to which two logs are equal, or `undefined` if they share no epoch. */
export function commonEnd(one: LogOutline, other: LogOutline): number | undefined {
  const [ours, theirs] = [epochsReached(one), epochsReached(other)];
  const shared = ours.findLast(({ epoch }) => theirs.some((start) => start.epoch === epoch));
  if (!shared) return undefined;
  const isLater = ({ epoch }: EpochStart): boolean => epoch > shared.epoch;
  return Math.min(ours.find(isLater)?.position ?? one.end, theirs.find(isLater)?.position ?? other.end);
}
