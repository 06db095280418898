import { randomBytes, randomInt } from 'node:crypto';
import { KelpError } from '@kelp/service';
import { AuthError } from './errors';

export type Action = `s3:${string}`;

export interface Identity {
  readonly name: string;
  readonly actions: 'all' | readonly Action[];
}

export const anonymous: Identity = { name: 'anonymous', actions: [] };
export const root: Identity = { name: 'root', actions: 'all' };

export interface KeyPair {
  readonly accessKey: string;
  readonly secretKey: string;
}

export interface Credential extends KeyPair {
  readonly identity: Identity;
}

/** Denies whatever was not granted. */
export function authorize({ name, actions }: Identity, action: Action): void {
  if (actions === 'all' || actions.includes(action)) return;
  throw new AuthError('AccessDenied', `Access denied: ${name} may not perform ${action}.`);
}

export function generateKeyPair(): KeyPair {
  const alphabet = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567';
  const accessKey = `KELP${Array.from({ length: 16 }, () => alphabet[randomInt(alphabet.length)]).join('')}`;
  // Hex, so that a secret needs no quoting in a shell or URL and never looks like a flag.
  return { accessKey, secretKey: randomBytes(20).toString('hex') };
}

/** `names` says where each half came from, for the error. */
export function checkKeyPair({ accessKey, secretKey }: KeyPair, names: KeyPair): void {
  if (!/^[\w.@+-]{3,128}$/.test(accessKey)) {
    throw new KelpError(
      'InvalidArgument',
      `${names.accessKey} needs 3 to 128 letters, digits or any of _ . @ + -`,
    );
  }
  if (!/^\P{Cc}{6,256}$/u.test(secretKey)) {
    throw new KelpError(
      'InvalidArgument',
      `${names.secretKey} needs 6 to 256 characters, none of them a control character`,
    );
  }
}
