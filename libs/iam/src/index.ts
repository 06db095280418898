export * from './errors';
export * from './identity';
export * from './sealing';
export { Authenticator } from './signature/authenticator';
export type { ChunkVerifier } from './signature/chunks';
export { type Authentication, type SignedRequest, unsignedPayload } from './signature/request';
