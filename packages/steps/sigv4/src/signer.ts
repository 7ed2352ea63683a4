// No library is used: aws4 parses the query and rewrites it, and @smithy/signature-v4 takes it already parsed. This
// signer signs the bytes that are sent.
import { createHash, createHmac } from 'node:crypto';
import { canonicalHeaders, canonicalQuery, encode, literalPath, normalizedPath } from './canonical';
import type { AwsCredentials } from './credentials';
import { SECURITY_TOKEN } from './session-token';

const ALGORITHM = 'AWS4-HMAC-SHA256';

/** A request as it goes on the wire. Every header in it is signed. */
export interface Message {
  readonly method: string;
  readonly path: string;
  /** Without the `?`. */
  readonly query: string;
  readonly headers: readonly (readonly [string, string])[];
  readonly payloadHash: string;
}

/** Who signs, for what and when. */
export interface Signing {
  readonly credentials: AwsCredentials;
  readonly service: string;
  readonly region: string;
  readonly date: Date;
  /** False for S3's path rules. */
  readonly normalizePath: boolean;
  /** False to send the session token without signing it. */
  readonly signSessionToken: boolean;
  /** What the session token is sent as. Default: `X-Amz-Security-Token`. */
  readonly tokenName?: string | undefined;
}

/** The SHA-256 of `bytes`, in hex. */
export function sha256(bytes: Uint8Array): string {
  return createHash('sha256').update(bytes).digest('hex');
}

function hmac(key: string | Uint8Array, text: string): Buffer {
  return createHmac('sha256', key).update(text).digest();
}

function timestamp(date: Date): string {
  return date.toISOString().replace(/[-:]|\.\d+/g, '');
}

function scopeOf({ date, region, service }: Signing): string[] {
  return [timestamp(date).slice(0, 8), region, service, 'aws4_request'];
}

function credentialOf(signing: Signing): string {
  return [signing.credentials.accessKeyId, ...scopeOf(signing)].join('/');
}

function signedNames(headers: Message['headers']): string {
  return canonicalHeaders(headers)
    .map(([name]) => name)
    .join(';');
}

function signatureOf(message: Message, signing: Signing): string {
  const canonical = [
    message.method,
    signing.normalizePath ? normalizedPath(message.path) : literalPath(message.path),
    canonicalQuery(message.query),
    ...canonicalHeaders(message.headers).map((pair) => pair.join(':')),
    '',
    signedNames(message.headers),
    message.payloadHash,
  ].join('\n');
  const scope = scopeOf(signing);
  // Header values travel as Latin-1, and all else is ASCII by now.
  const text = [ALGORITHM, timestamp(signing.date), scope.join('/'), sha256(Buffer.from(canonical, 'latin1'))];
  const key = scope.reduce<string | Uint8Array>(hmac, `AWS4${signing.credentials.secretAccessKey}`);
  return hmac(key, text.join('\n')).toString('hex');
}

/** The headers to add to `message`. */
export function signHeaders(message: Message, signing: Signing): Record<string, string> {
  const { sessionToken } = signing.credentials;
  const { tokenName = SECURITY_TOKEN } = signing;
  const token: Record<string, string> = sessionToken ? { [tokenName.toLowerCase()]: sessionToken } : {};
  const signed = { 'x-amz-date': timestamp(signing.date), ...(signing.signSessionToken && token) };
  const headers = [...message.headers, ...Object.entries(signed)];
  const signature = signatureOf({ ...message, headers }, signing);
  const authorization = `${ALGORITHM} Credential=${credentialOf(signing)}, SignedHeaders=${signedNames(headers)}, Signature=${signature}`;
  return { ...signed, ...token, authorization };
}

/** The query of `message` with a signature that holds for `expiresIn` seconds. */
export function signQuery(message: Message, signing: Signing, expiresIn: number): string {
  const { sessionToken } = signing.credentials;
  const token = sessionToken ? `&${signing.tokenName ?? SECURITY_TOKEN}=${encode(sessionToken)}` : '';
  const query = [
    ...(message.query ? [message.query] : []),
    `X-Amz-Algorithm=${ALGORITHM}`,
    `X-Amz-Credential=${encode(credentialOf(signing))}`,
    `X-Amz-Date=${timestamp(signing.date)}`,
    `X-Amz-Expires=${expiresIn}`,
    `X-Amz-SignedHeaders=${encode(signedNames(message.headers))}`,
  ].join('&');
  const signature = signatureOf({ ...message, query: signing.signSessionToken ? query + token : query }, signing);
  return `${query}${token}&X-Amz-Signature=${signature}`;
}
