import { KiB } from '@kelp/service';

export const tickMs = 100;
export const heartbeatTicks = 2;
export const electionTicksMin = 8;
export const electionTicksMax = 16;
/** A follower stands by its leader this long. One less than an election takes, as ticks are out of phase. */
export const loyaltyTicks = electionTicksMin - 1;
/** A leader counts a member as gone after this much silence, and steps down without a majority. */
export const silenceTicksMax = 10;
export const transferTicksMax = electionTicksMin;

/** What has had no answer for this long is taken for lost. */
export const appendResendTicks = 3;
export const snapshotResendTicks = 15;

export const membersMax = 9;
export const appendsInFlightMax = 32;
export const appendEntriesMax = 1024;
/** A single larger entry travels alone. */
export const appendBytesMax = 256 * KiB;
/** Past this many unconfirmed heartbeat rounds, new reads wait and share the next one. */
export const readRoundsInFlightMax = 4;
/** Messages held back for a disk that hangs. More are dropped, as a network might drop them. */
export const heldMessagesMax = 1024;
