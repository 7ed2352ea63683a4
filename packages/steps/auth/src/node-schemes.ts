// Digest and netrc are loaded on first use: most clients need neither, and each needs `node:` modules.
import { loaded } from '@stepwire/lib-common';

export type { DigestMemory } from './digest';

let digest: Promise<typeof import('./digest')> | undefined;
let netrc: Promise<typeof import('./netrc')> | undefined;

export function loadDigest(): Promise<typeof import('./digest')> {
  digest ??= loaded(import('./digest'), 'auth.digest');
  return digest;
}

export function loadNetrc(): Promise<typeof import('./netrc')> {
  netrc ??= loaded(import('./netrc'), 'auth.netrc');
  return netrc;
}
