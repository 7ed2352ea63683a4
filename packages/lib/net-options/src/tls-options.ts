import { checkFields, type OptionCheck } from '@stepwire/core';

/** PEM text, or its bytes. */
export type Pem = string | Uint8Array;

export type TlsVersion = 'TLSv1' | 'TLSv1.1' | 'TLSv1.2' | 'TLSv1.3';

/** The fields of Node's `PeerCertificate` that `checkServerIdentity` most often reads. The function gets all of it. */
export interface ServerCertificate {
  readonly raw: Uint8Array;
  readonly pubkey?: Uint8Array | undefined;
  readonly fingerprint256: string;
  readonly subjectaltname?: string | undefined;
}

/** How to secure a connection, in the terms of `tls.connect`. Certificates are verified unless `insecure` is set. */
export interface TlsOptions {
  /** The authorities to trust, in place of Node's. Bytes may also be DER. */
  ca?: Pem | readonly Pem[] | undefined;
  /** A client certificate. */
  cert?: Pem | undefined;
  /** The private key of `cert`. */
  key?: Pem | undefined;
  /** A client certificate and its key, as the bytes of a PKCS #12 file. */
  pfx?: Uint8Array | readonly (Uint8Array | { buf: Uint8Array; passphrase?: string | undefined })[] | undefined;
  /** Opens `pfx` or an encrypted `key`. */
  passphrase?: string | undefined;
  /** Lists of revoked certificates. Each authority in the server's chain then needs one. */
  crl?: Pem | readonly Pem[] | undefined;
  /** The oldest TLS version to accept. Default: Node's. */
  minVersion?: TlsVersion | undefined;
  /** The newest TLS version to accept. Default: Node's. */
  maxVersion?: TlsVersion | undefined;
  /** An OpenSSL cipher list. Default: Node's. */
  ciphers?: string | undefined;
  /** `SSL_OP_*` flags from `crypto.constants`. */
  secureOptions?: number | undefined;
  /** From `tls.createSecureContext`, in place of all the above. */
  secureContext?: { context: unknown } | undefined;
  /** The name to ask for and to verify, in place of the URL's host. */
  servername?: string | undefined;
  /**
   * Replaces the check of the server's name, for example to pin a certificate. To refuse the server, return `false`, or
   * return or throw an error.
   */
  checkServerIdentity?: { check(hostname: string, certificate: ServerCertificate): unknown }['check'] | undefined;
  /** Accepts any certificate that `checkServerIdentity` does not refuse. Default: `false`. */
  insecure?: boolean | undefined;
}

// A UTF-16 file that was read as UTF-8 has a zero beside each character.
const pem: OptionCheck = (value) =>
  value instanceof Uint8Array ||
  (typeof value === 'string' && value.replaceAll('\0', '').includes('-----BEGIN')) ||
  'PEM text or its bytes (read the file first)';

const onePem: OptionCheck = (value) =>
  Array.isArray(value)
    ? 'one PEM text or its bytes (join a chain into one text; for several keys, use "pfx" or "secureContext")'
    : pem(value);

const archive: OptionCheck = (value) =>
  ((value as { buf?: unknown } | null)?.buf ?? value) instanceof Uint8Array || 'bytes (read the file first)';

const text: OptionCheck = (value) => typeof value === 'string' || 'a string';

const version: OptionCheck = (value) =>
  (typeof value === 'string' && /^TLSv1(?:\.[123])?$/.test(value)) || "'TLSv1', 'TLSv1.1', 'TLSv1.2' or 'TLSv1.3'";

function oneOrMore(check: OptionCheck): OptionCheck {
  return (value) =>
    [value]
      .flat()
      .map(check)
      .find((verdict) => verdict !== true) ?? true;
}

const fields: OptionCheck = checkFields('an object, such as { ca, cert, key }', {
  ca: oneOrMore(pem),
  cert: onePem,
  key: onePem,
  pfx: oneOrMore(archive),
  passphrase: text,
  crl: oneOrMore(pem),
  minVersion: version,
  maxVersion: version,
  ciphers: text,
  secureOptions: (value) => Number.isInteger(value) || 'SSL_OP_* flags from crypto.constants',
  secureContext: (value) => !!(value as { context?: unknown } | null)?.context || 'made by tls.createSecureContext',
  servername: text,
  checkServerIdentity: (value) => typeof value === 'function' || 'a function',
  insecure: (value) => typeof value === 'boolean' || 'true or false',
});

export const checkTls: OptionCheck = (value) =>
  (value as { rejectUnauthorized?: unknown } | null)?.rejectUnauthorized === undefined
    ? fields(value)
    : 'an object without "rejectUnauthorized" (certificates are verified unless "insecure" is true)';
