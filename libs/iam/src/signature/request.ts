import type { RequestHeaders } from '@kelp/service';
import type { Credential, Identity } from '../identity';
import type { ChunkVerifier } from './chunks';

export interface SignedRequest {
  readonly method: string;
  /** As it was sent. */
  readonly rawPath: string;
  /** Percent-decoded. */
  readonly path: string;
  readonly query: readonly (readonly [name: string, value: string])[];
  readonly headers: RequestHeaders;
}

export interface Authentication {
  readonly identity: Identity;
  readonly presigned: boolean;
  /** A SHA-256 in hex, `UNSIGNED-PAYLOAD`, or one of the `STREAMING-` forms. */
  readonly payload: string;
  /** For the streaming forms whose chunks are signed. */
  readonly chunks?: ChunkVerifier;
}

/** Throws for an access key that it does not know. */
export type FindCredential = (accessKey: string) => Credential;

export const unsignedPayload = 'UNSIGNED-PAYLOAD';
export const clockSkewMsMax = 15 * 60_000;
export const presignedSecondsMax = 604_800;

export function parameterOf({ query }: SignedRequest, name: string): string | undefined {
  return query.find(([candidate]) => candidate === name)?.[1];
}
