import type { BodyInput } from '@stepwire/core';
import { parseUrl } from '@stepwire/lib-common';
import { bodyOfInit } from './init-body';

/** fetch's arguments, checked by the platform's own rules. */
export interface FetchCall {
  readonly url: string;
  readonly method: string;
  readonly headers: Headers;
  readonly body: BodyInput | undefined;
  readonly redirect: Request['redirect'];
  readonly cache: string;
  readonly integrity: string;
}

/** Stands in for the URL while `Request` checks the rest, since the client may resolve a relative one. */
const PLACEHOLDER = 'http://localhost/';

/** Recognises the `Request` of any implementation. */
export function asRequest(input: unknown): Request | undefined {
  return typeof input === 'object' && input !== null && 'url' in input && 'method' in input
    ? (input as Request)
    : undefined;
}

/** Reads fetch's two arguments. What fetch would refuse is a `TypeError` here too. */
export async function readCall(input: string | URL | Request, init: RequestInit): Promise<FetchCall> {
  const source = asRequest(input);
  const cache = (init as { cache?: string }).cache ?? source?.cache ?? 'default';
  const { method, headers, redirect } = new Request(PLACEHOLDER, {
    method: init.method ?? source?.method,
    headers: init.headers ?? source?.headers,
    redirect: init.redirect ?? source?.redirect,
    cache,
    mode: 'same-origin',
  } as RequestInit);
  const given = init.body ?? undefined;
  if ((given !== undefined || source?.body) && (method === 'GET' || method === 'HEAD')) {
    throw new TypeError(`a ${method} request cannot have a body`);
  }
  const text = source?.url ?? String(input);
  const url = (/^\s*https?:/i.test(text) && parseUrl(text)?.href) || text;
  const body = given === undefined ? source && (await bodyOfRequest(source)) : await bodyOfInit(given, headers);
  return { url, method, headers, body, redirect, cache, integrity: init.integrity ?? source?.integrity ?? '' };
}

async function bodyOfRequest(request: Request): Promise<BodyInput | undefined> {
  if (request.body === null) return undefined;
  if (request.bodyUsed || request.body?.locked) throw new TypeError("the Request's body has already been used");
  if (!(request instanceof Request)) return (request as Request).body ?? undefined;
  let copy: Request;
  try {
    // This copy tests whether the body was made from a stream: the Fetch standard's Request constructor refuses no-cors
    // for such a body, and for no other. Any other body can be read into bytes.
    copy = new Request(request, { method: 'POST', mode: 'no-cors', cache: 'default', signal: null } as RequestInit);
  } catch {
    return request.body;
  }
  const bytes = await copy.arrayBuffer();
  // An implementation without `Request.body` gives zero bytes for a request that has no body.
  return request.body === undefined && bytes.byteLength === 0 ? undefined : bytes;
}
