import { createHash, X509Certificate } from 'node:crypto';
import tls, { type SecureContext, type SecureContextOptions } from 'node:tls';
import { StepwireError } from '@stepwire/core';
import { canonicalText, type TlsOptions } from '@stepwire/lib-net-options';

const MAX_CONTEXTS = 64;

/**
 * The contexts by a hash of their settings, the least recently used first. They are cached because parsing a CA bundle
 * blocks for tens of milliseconds.
 */
const contexts = new Map<string, SecureContext>();

/** The PEM blocks of a file, without the byte-order marks and UTF-16 zeros that editors and `cat` leave behind. */
function pemBlocks(given: string | Uint8Array): string[] {
  const text = typeof given === 'string' ? given : Buffer.from(given).toString('latin1');
  const pieces = text.replaceAll('\0', '').split('-----BEGIN').slice(1);
  return pieces.map((piece) => `-----BEGIN${piece.replace(/(-----END[^-\n]*-----).*/s, '$1')}\n`);
}

/** Converts certificates to clean PEM. OpenSSL would silently skip one that is DER or follows a byte-order mark. */
function certificates(given: string | Uint8Array): string[] {
  const blocks = pemBlocks(given);
  if (blocks.length > 0) return [blocks.join('')];
  try {
    return [new X509Certificate(given).toString()];
  } catch {
    return [];
  }
}

/** Converts revocation lists to one PEM block each. Node reads only the first list of a PEM file, and none from DER. */
function revocationLists(given: string | Uint8Array): string[] {
  const blocks = pemBlocks(given);
  if (blocks.length > 0) return blocks;
  const lines = Buffer.from(given)
    .toString('base64')
    .replace(/.{1,64}/g, '$&\n');
  return [`-----BEGIN X509 CRL-----\n${lines}-----END X509 CRL-----`];
}

function explain(error: NodeJS.ErrnoException, { passphrase, key = '' }: TlsOptions, name: string): string {
  const { code = '', message } = error;
  // A wrong passphrase sometimes decrypts without an error, and OpenSSL then reports only a failure to decode.
  const locked = /DECODER/.test(message) && Buffer.from(key).includes('ENCRYPTED');
  if (locked || /mac verify|bad decrypt|bad password|interrupted or cancelled/i.test(message)) {
    return `${name}.passphrase is ${passphrase === undefined ? 'needed' : 'wrong'} for ${name}.pfx or ${name}.key`;
  }
  if (/KEY_VALUES_MISMATCH/.test(code)) return `${name}.key is not the key of ${name}.cert`;
  if (/NO_CIPHER_MATCH/.test(code)) return `${name}.ciphers names no cipher that OpenSSL has`;
  if (/CRL/.test(message)) return `${name}.crl is not a revocation list`;
  if (/Unsupported PKCS12|^unsupported$/.test(message)) {
    return `${name}.pfx has an outdated cipher; export it again with AES, or run Node with --openssl-legacy-provider`;
  }
  return `${name}.cert, ${name}.key or ${name}.pfx cannot be read (${message})`;
}

function create(settings: TlsOptions, name: string, insecure: boolean): SecureContext {
  const ca = settings.ca && [settings.ca].flat().flatMap(certificates);
  if (ca?.length === 0 && !insecure) throw new StepwireError('INVALID_OPTION', `${name}.ca holds no certificate`);
  const crl = settings.crl && [settings.crl].flat().flatMap(revocationLists);
  try {
    // As in curl, an intermediate certificate that the user trusts needs no root above it. With `crl` it does, because
    // checking the intermediate's revocation needs the root.
    const allowPartialTrustChain = !!ca && !crl;
    return tls.createSecureContext({ ...settings, ca, crl, allowPartialTrustChain } as SecureContextOptions);
  } catch (cause) {
    throw new StepwireError('INVALID_OPTION', explain(cause as Error, settings, name), { cause });
  }
}

/**
 * The context for `options`, shared by all connections with equal options. `name` is the option's name, for messages.
 */
export function secureContextFor(options: TlsOptions, name: string): SecureContext {
  const { secureContext, servername: _name, checkServerIdentity: _check, insecure = false, ...settings } = options;
  const first = Object.entries(settings).find(([, value]) => value !== undefined)?.[0];
  if (secureContext && first) {
    const message = `${name}.${first} cannot go with ${name}.secureContext; pass it to tls.createSecureContext`;
    throw new StepwireError('INVALID_OPTION', message);
  }
  // A context without settings is not cached: it is cheap to make, and must follow changes to Node's defaults.
  if (!first) return (secureContext as SecureContext | undefined) ?? tls.createSecureContext();
  const key = createHash('sha256').update(canonicalText(settings)).digest('base64');
  const context = contexts.get(key) ?? create(settings, name, insecure);
  contexts.delete(key);
  contexts.set(key, context);
  if (contexts.size > MAX_CONTEXTS) contexts.delete(contexts.keys().next().value as string);
  return context;
}
