import { NONE } from './values';

const WORDS =
  'token|key|secret|pass|pwd|sig|auth|cookie|credential|sess(?:ion|[-_]?id)|jwt|assertion|bearer|[cx]srf|hmac|samlresponse';
/** Words that mark a secret only at the end of a name, because they are too short or too common to count elsewhere. */
const ENDINGS = 'sid|[th]?otp|verifier|(?:access|device|mfa|2fa|recovery|verification)[-_]?code';
const SECRET = new RegExp(`${WORDS}|(?:^|[-_.])(?:${ENDINGS})$|^(?:x-)?code$`);
/** The Kelvin sign, U+212A, is `k` in lower case, which a pattern without the `u` flag does not know. */
const SUSPECT = new RegExp(`[@%{\\u212a]|[?&#;][^=?&#;]*(?:${WORDS}|${ENDINGS}|code)`, 'i');

/** Harmless words and names that contain a secret word by chance, as "author" contains "auth". */
const HARMLESS = new RegExp(
  [
    'author(?:ity|(?!i[sz]))|(?:de|as|re|con)sign(?!ature|ed-?url)|signal|insight|passenger|passive',
    // Vercel's `x-vercel-protection-bypass` holds a secret.
    '(?<!protection-)bypass|compass',
    'key(?:word|board)|(?:mon|tur|hoc)key|(?:idempoten(?:cy|ce|t)|websocket|cache|surrogate|partition|sort|public)[-_]?key',
    // These headers describe credentials, and hold none.
    '(?:www|proxy)-authenticate|allow-credentials|oauth-(?:scopes|client-id)|authentication-token-expiration',
    'ratelimit-(?:[a-z]+-)?tokens|kms-key-id|bucket-key-enabled',
  ].join('|'),
  'g',
);

/**
 * Whether a header, a query parameter or a field of this name holds a secret, in any letter case. Such a value is
 * hidden when printed, stays on its origin, and is part of the request's identity. `sensitive` has more names.
 *
 * @example
 * isSecretName('Ocp-Apim-Subscription-Key'); // true
 * isSecretName('idempotency-key'); // false
 */
export function isSecretName(name: string, sensitive: readonly string[] = NONE): boolean {
  if (verdicts.get(name) ?? judge(name)) return true;
  return sensitive.length > 0 && sensitive.some((other) => other.toLowerCase() === name.toLowerCase());
}

/** The same few names come up in every call, so the verdicts on short ones are kept. */
const verdicts = new Map<string, boolean>();
const MAX_VERDICTS = 500;

function judge(name: string): boolean {
  const verdict = SECRET.test(name.toLowerCase().replace(HARMLESS, '-'));
  if (verdicts.size === MAX_VERDICTS) verdicts.clear();
  // The key is a copy, because V8 would keep the whole URL in memory that a name was cut from.
  if (name.length <= 64) verdicts.set([...name].join(''), verdict);
  return verdict;
}

/**
 * A quick test that is false only for a URL with nothing to hide. Each copy of a request or response runs it, mostly on
 * the same URL, so the last harmless URL is kept on `call`.
 */
export function mayHoldSecret(url: string, call?: { harmlessUrl?: string | undefined }): boolean {
  if (url === call?.harmlessUrl) return false;
  if (SUSPECT.test(url)) return true;
  if (call) call.harmlessUrl = url;
  return false;
}

/** Where headers keep the names of their request's `sensitiveHeaders`, so that they can be printed alone. */
const SENSITIVE: unique symbol = Symbol.for('stepwire.sensitive');

export function sensitiveNamesOf(headers: object): readonly string[] | undefined {
  return (headers as { [SENSITIVE]?: readonly string[] })[SENSITIVE];
}

export function markSensitive<H extends object>(headers: H, names: readonly string[] | undefined): H {
  if (!names) return headers;
  const known = sensitiveNamesOf(headers);
  const value = known && known !== names ? [...new Set([...known, ...names])] : names;
  return Object.defineProperty(headers, SENSITIVE, { value, configurable: true });
}
