import type { Entry, Member } from './model';

/** `index` and `logTerm` name the candidate's last entry. A pre-vote carries the term it would start. */
export interface VoteRequest {
  readonly kind: 'preVote' | 'vote';
  readonly index: number;
  readonly logTerm: number;
  /** The leader asked for this election, so loyalty to it is no reason to refuse. */
  readonly isTransfer: boolean;
}

export interface VoteReply {
  readonly kind: 'preVoteReply' | 'voteReply';
  readonly ok: boolean;
}

/** `index` and `logTerm` name the entry before `entries`. */
export interface Append {
  readonly kind: 'append';
  readonly index: number;
  readonly logTerm: number;
  readonly entries: Entry[];
  readonly commit: number;
}

export interface InstallSnapshot {
  readonly kind: 'snapshot';
  readonly index: number;
  readonly logTerm: number;
  readonly members: Member[];
}

/**
 * With `ok`, the sender's synced log equals the leader's up to `index`. Without, the append that followed
 * `index` did not fit, and the logs can agree at most up to `hint`, where the sender has `logTerm`.
 */
export interface AppendReply {
  readonly kind: 'appendReply';
  readonly ok: boolean;
  readonly index: number;
  readonly hint: number;
  readonly logTerm: number;
}

export interface Heartbeat {
  readonly kind: 'heartbeat';
  /** Never past what the receiver has acknowledged. */
  readonly commit: number;
  readonly round: number;
}

export interface HeartbeatReply {
  readonly kind: 'heartbeatReply';
  readonly round: number;
}

export type Body =
  | VoteRequest
  | VoteReply
  | Append
  | InstallSnapshot
  | AppendReply
  | Heartbeat
  | HeartbeatReply
  | { readonly kind: 'campaignNow' };

export interface Route {
  readonly from: string;
  readonly to: string;
  readonly term: number;
}

export type Message = Route & Body;

export const messageKinds: readonly Body['kind'][] = [
  'heartbeat',
  'heartbeatReply',
  'append',
  'appendReply',
  'snapshot',
  'preVote',
  'preVoteReply',
  'vote',
  'voteReply',
  'campaignNow',
];

export function acknowledgement(index: number): AppendReply {
  return { kind: 'appendReply', ok: true, index, hint: 0, logTerm: 0 };
}
