// The digest-fetch package is not used: it wraps a whole fetch, and brings its own copies of hashes that Node has.
import { createHash, getHashes } from 'node:crypto';
import { parseChallenges } from './challenges';
import type { Login } from './credentials';

/** A Digest challenge that can be answered. Its text has one character for each byte, as headers do. */
export interface Offer {
  readonly realm: string;
  readonly nonce: string;
  readonly opaque: string | undefined;
  /** The algorithm's name as the server spelled it. */
  readonly algorithm: string | undefined;
  /** Node's name for the hash. */
  readonly hash: string;
  readonly session: boolean;
  /** Whether the server offers `qop=auth`. An old server that follows RFC 2069 does not. */
  readonly qop: boolean;
  readonly userhash: boolean;
  readonly utf8: boolean;
  readonly stale: boolean;
}

/**
 * How often one nonce has been used. `cnonce` stays the same for the nonce, since a `-sess` key is made from the first
 * one (RFC 7616, section 3.4.2).
 */
export interface Counter {
  count: number;
  readonly cnonce: string;
}

/** The usable hashes, strongest first. They are filtered because some builds of OpenSSL lack one. */
const HASHES = Object.entries({ 'sha-512-256': 'sha512-256', 'sha-256': 'sha256', md5: 'md5' }).filter(([, hash]) =>
  getHashes().includes(hash),
);

/** The strongest Digest challenge among the `www-authenticate` fields. */
export function strongestOffer(fields: readonly string[]): Offer | undefined {
  const challenges = fields.flatMap(parseChallenges).filter(({ scheme }) => scheme === 'digest');
  for (const [name, hash] of HASHES) {
    for (const { params } of challenges) {
      const lower = (key: string): string | undefined => params.get(key)?.toLowerCase();
      const algorithm = lower('algorithm') ?? 'md5';
      const session = algorithm === `${name}-sess`;
      const nonce = params.get('nonce');
      const qops = lower('qop')?.match(/[^\s,]+/g);
      if ((algorithm !== name && !session) || !nonce || (qops && !qops.includes('auth'))) continue;
      return {
        realm: params.get('realm') ?? '',
        nonce,
        opaque: params.get('opaque'),
        algorithm: params.get('algorithm'),
        hash,
        session,
        qop: Boolean(qops),
        userhash: lower('userhash') === 'true',
        utf8: lower('charset') === 'utf-8',
        stale: lower('stale') === 'true',
      };
    }
  }
  return undefined;
}

const quote = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;

/**
 * RFC 7616, section 3.4: a name beyond ASCII is written as in RFC 8187. A server that names no charset, such as
 * Apache, does not know that form, and takes the bytes.
 */
function userField(bytes: string, utf8: boolean): string {
  if ((utf8 ? /^[ -~]*$/ : /^[ -~\x80-\xff]*$/).test(bytes)) return `username=${quote(bytes)}`;
  const escaped = bytes.replace(/[^\w.~-]/g, (byte) => `%${Buffer.from(byte, 'latin1').toString('hex').toUpperCase()}`);
  return `username*=UTF-8''${escaped}`;
}

/** The `authorization` value of RFC 7616, section 3.4. */
export function answer(offer: Offer, login: Login, method: string, uri: string, { count, cnonce }: Counter): string {
  const { realm, nonce, opaque, algorithm } = offer;
  const hash = (...parts: string[]): string => createHash(offer.hash).update(parts.join(':'), 'latin1').digest('hex');
  const bytes = (text: string): string => Buffer.from(offer.utf8 ? text.normalize('NFC') : text).toString('latin1');
  const user = bytes(login[0]);
  const secret = hash(user, realm, bytes(login[1]));
  const key = offer.session ? hash(secret, nonce, cnonce) : secret;
  const nc = count.toString(16).padStart(8, '0');
  const response = hash(key, nonce, ...(offer.qop ? [nc, cnonce, 'auth'] : []), hash(method, uri));
  const fields = [
    userField(offer.userhash ? hash(user, realm) : user, offer.utf8),
    `realm=${quote(realm)}`,
    `nonce=${quote(nonce)}`,
    `uri=${quote(uri)}`,
    `response="${response}"`,
    algorithm !== undefined && `algorithm=${algorithm}`,
    opaque !== undefined && `opaque=${quote(opaque)}`,
    offer.qop && `qop=auth, nc=${nc}`,
    (offer.qop || offer.session) && `cnonce="${cnonce}"`,
    offer.userhash && 'userhash=true',
  ];
  return `Digest ${fields.filter(Boolean).join(', ')}`;
}
