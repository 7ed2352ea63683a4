import { createHash, createHmac, KeyObject, sign } from 'node:crypto';
import {
  defineStep,
  type HttpRequest,
  type RequestBody,
  ROLE,
  type Step,
  StepwireError,
  wireHeaders,
} from '@stepwire/core';

/** What `signature` signs with. */
export interface SignatureSettings {
  /** The name by which the server knows the key. */
  keyId: string;
  /** A private Ed25519 key, or a secret key for HMAC-SHA256. */
  key: KeyObject;
}

const COVERED_HEADERS = ['content-type', 'content-length', 'content-encoding', 'content-digest'];

/**
 * Signs each trusted request as RFC 9421 describes, with a `content-digest` (RFC 9530) of its body.
 *
 * @example
 * createClient({ baseUrl }).use(signature({ keyId: 'orders', key: createPrivateKey(pem) }))
 */
export function signature({ keyId, key, ...others }: SignatureSettings): Step {
  const [unknown] = Object.keys(others);
  if (unknown) throw invalid(`has no setting ${unknown}`);
  if (typeof keyId !== 'string' || !/^[ -~]+$/.test(keyId)) throw invalid('needs a keyId of printable ASCII');
  const alg = algorithmOf(key);
  const signBytes = (base: Buffer): Buffer =>
    alg === 'ed25519' ? sign(null, base, key) : createHmac('sha256', key).update(base).digest();

  return defineStep({
    name: 'signature',
    // This role is inside routing and every wait, so the signature names the real server and is fresh.
    [ROLE]: { is: 'sign', adds: ['content-digest', 'signature', 'signature-input'] },
    identity: (request) => (request.trusted ? { keyId, key } : undefined),
    async onRequest(given) {
      if (!given.trusted) return;
      const request = given.body ? given.withHeader('content-digest', await digest(given.body, given.signal)) : given;
      const components = componentsOf(request);
      const names = components.map(([name]) => `"${name}"`).join(' ');
      // For printable ASCII, JSON writes a string just as a structured field does.
      const input = `(${names});created=${Math.floor(Date.now() / 1000)};keyid=${JSON.stringify(keyId)};alg="${alg}"`;
      const base = [...components, ['@signature-params', input]].map(([name, value]) => `"${name}": ${value}`);
      const signed = signBytes(Buffer.from(base.join('\n'))).toString('base64');
      return request.with({ headers: { 'signature-input': `sig=${input}`, signature: `sig=:${signed}:` } });
    },
  });
}

/** The names and values that the signature covers, as the server will see them. */
function componentsOf(request: HttpRequest): [string, string][] {
  const headers = wireHeaders(request);
  const origin = `${new URL(request.origin).protocol}//${headers.get('host')}`;
  const components: [string, string][] = [
    ['@method', request.method],
    ['@target-uri', origin + request.url.slice(request.origin.length)],
    ['@authority', new URL(origin).host],
  ];
  for (const name of COVERED_HEADERS) {
    const value = headers.get(name);
    if (value !== null) components.push([name, value]);
  }
  return components;
}

async function digest(body: RequestBody, signal: AbortSignal): Promise<string> {
  if (!body.replayable) {
    throw new StepwireError('BODY_NOT_REPLAYABLE', 'a stream cannot be signed; pass a function that opens it');
  }
  const hash = createHash('sha256');
  for await (const chunk of body.bytes ? [body.bytes] : body.open()) {
    signal.throwIfAborted();
    hash.update(chunk);
  }
  return `sha-256=:${hash.digest('base64')}:`;
}

function algorithmOf(key: unknown): 'ed25519' | 'hmac-sha256' {
  if (key instanceof KeyObject) {
    if (key.type === 'secret') return 'hmac-sha256';
    if (key.type === 'private' && key.asymmetricKeyType === 'ed25519') return 'ed25519';
  }
  throw invalid('needs a KeyObject that holds a private Ed25519 key or a secret');
}

const invalid = (problem: string): StepwireError => new StepwireError('INVALID_OPTION', `signature ${problem}`);
