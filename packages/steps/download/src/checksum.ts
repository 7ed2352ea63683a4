import { StepwireError } from '@stepwire/core';

/** A digest that a file must have. */
export interface Checksum {
  readonly algorithm: string;
  readonly digest: Buffer;
  /** The encoding that the caller used. An error shows both digests in it, so that they can be compared by eye. */
  readonly encoding: 'hex' | 'base64';
}

const DIGEST_BYTES: Readonly<Record<string, number>> = { md5: 16, sha1: 20, sha256: 32, sha384: 48, sha512: 64 };

/** Reads `sha256:<hex>` or the Subresource Integrity form `sha256-<base64>`. Gives `undefined` for anything else. */
export function parseChecksum(text: unknown): Checksum | undefined {
  if (typeof text !== 'string') return undefined;
  const [, name = '', hex, base64] = /^(md5|sha\d+)(?::((?:[\da-f]{2})+)|-([\w+/-]+)={0,2})$/i.exec(text.trim()) ?? [];
  const algorithm = name.toLowerCase();
  const encoding = hex ? 'hex' : 'base64';
  const digest = Buffer.from(hex ?? base64 ?? '', encoding);
  return digest.length === DIGEST_BYTES[algorithm] ? { algorithm, digest, encoding } : undefined;
}

/** The checksum in one spelling, `sha256:<hex>`. */
export function spell({ algorithm, digest }: Checksum): string {
  return `${algorithm}:${digest.toString('hex')}`;
}

/** Throws `CHECKSUM` unless `actual` is the expected digest. */
export function verify({ algorithm, digest, encoding }: Checksum, actual: Buffer): void {
  if (actual.equals(digest)) return;
  const message = `the file's ${algorithm} is ${actual.toString(encoding)}, and checksum expects ${digest.toString(encoding)}`;
  throw new StepwireError('CHECKSUM', message);
}
