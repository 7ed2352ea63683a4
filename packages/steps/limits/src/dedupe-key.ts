import { type HttpRequest, isSecretName } from '@stepwire/core';
import { isRequestId } from '@stepwire/lib-request-id';

/** These options have done their work by now, or act only on a caller's own copy. Every other one must be equal. */
const OUTER: readonly string[] = [
  ...['signal', 'headers', 'method', 'adapter', 'baseUrl', 'params', 'pathParams', 'arrayFormat', 'stringifyParams'],
  ...['schema', 'expectStatus', 'retry', 'decode', 'decoders', 'parseJson', 'auth', 'dedupe'],
];

/** The headers that an inner step with a declared identity adds. */
const DECLARED: Readonly<Record<string, readonly string[]>> = {
  cookies: ['cookie'],
  sigv4: ['authorization', 'x-amz-security-token', 'x-amz-date', 'x-amz-content-sha256', 'host'],
};

/** An inner step, such as the cache, may set these without changing whose answer it is. */
const NEUTRAL: readonly string[] = [
  'cache-control',
  'pragma',
  'if-none-match',
  'if-modified-since',
  'date',
  'user-agent',
];

const numbers = new WeakMap<object, number>();
let count = 0;

function numberOf(value: object): number | undefined {
  if (!numbers.has(value)) numbers.set(value, count++);
  return numbers.get(value);
}

/** Whether it is a GET whose caller wants only the whole body. */
export function isShareable({ method, body, headers, options }: HttpRequest): boolean {
  const { stream, into, onDownloadProgress } = options as Record<string, unknown>;
  return method === 'GET' && !(body || stream || into || onDownloadProgress || headers.has('upgrade'));
}

/** A text that is the same for two requests only if one user makes both, and they would be sent alike. */
export function dedupeKey(request: HttpRequest): string {
  // Another client may have other steps further in, and its options are all that tells it apart.
  const route = [request.clientOptions, request.options.adapter as object].map(numberOf);
  const options = Object.fromEntries(Object.entries(request.options).filter(([name]) => !OUTER.includes(name)));
  const headers = [...request.headers].sort(([a], [b]) => (a < b ? -1 : Number(a > b)));
  const dedupe = [request.url, request.trusted, route, headers, options];
  return request.with({ identity: { dedupe } }).identity.text();
}

/** Whether `sent` has a header that the key of `asked` knew nothing of, such as a tenant's, and so may be another user's. */
export function hidesCredentials(asked: HttpRequest, sent: HttpRequest): boolean {
  const explained = asked.identity.sources.flatMap((name) => (Object.hasOwn(DECLARED, name) && DECLARED[name]) || []);
  const isAdded = (name: string): boolean => sent.headers.get(name) !== asked.headers.get(name);
  const mayNameUser = (name: string): boolean =>
    isSecretName(name, sent.options.sensitiveHeaders) || !(NEUTRAL.includes(name) || isRequestId(name));
  const added = [...sent.headers].some(([name]) => isAdded(name) && !explained.includes(name) && mayNameUser(name));
  // A signer may spell the URL anew.
  return added || (sent.url !== asked.url && !explained.includes('authorization'));
}
