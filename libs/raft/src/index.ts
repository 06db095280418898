export { membersMax } from './core/limits';
export type { Member } from './core/model';
export type { GroupOptions, GroupStatus, StateMachine } from './group/options';
export { RaftGroup } from './group/raft-group';
export type { Envelope, Introduction, RaftPeer } from './group/wire';
