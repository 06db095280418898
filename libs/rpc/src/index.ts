export type { CallContext, FilerApi, MasterApi, RaftApi, ReplicaApi, VolumeApi } from './api';
export { Connection } from './connection';
export type * from './generated';
export { answerMsMax } from './limits';
export { required } from './required';
export { retry, withRetries } from './retry';
export {
  filerService,
  masterService,
  type MessageCodec,
  messageCodec,
  raftService,
  replicaService,
  volumeService,
} from './schema';
export { RpcServer } from './server';
