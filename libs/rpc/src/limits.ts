import { MiB } from '@kelp/service';

/** Fits the longest chunk list and a listing page of the largest entries. */
export const messageBytesMax = 64 * MiB;
/** A batch is sent once it has this much, even if its turn has not ended. */
export const batchBytesMax = 1 * MiB;
export const callsInFlightMax = 16_384;
export const answerMsMax = 30_000;
/** A peer with calls in flight that answers nothing for this long, not even a probe, is given up on. */
export const silenceMsMax = 3000;
/** How long a caller keeps trying a peer that is unavailable. */
export const retryMsMax = 10_000;

export const channelOptions = {
  'grpc.max_receive_message_length': messageBytesMax,
  'grpc.max_send_message_length': messageBytesMax,
  'grpc.keepalive_time_ms': 10_000,
  'grpc.keepalive_timeout_ms': 10_000,
  'grpc.enable_channelz': 0,
  'grpc-node.flow_control_window': 4 * MiB,
};
