import type { HttpRequest, RequestBody } from '@stepwire/core';
import { toWebStream } from '@stepwire/lib-common';
import { unsendable } from './errors';
import type { FetchOptions } from './options';

type Init = RequestInit & { duplex?: 'half' };

let probed: [platform: typeof Request, restricted: boolean] | undefined;

/** A fetch that drops the forbidden headers is a browser's: it also hides redirects, and streams uploads only over HTTP/2. */
function inBrowser(): boolean {
  if (probed?.[0] !== Request) {
    probed = [Request, !new Request('http://localhost', { headers: { cookie: 'a=b' } }).headers.has('cookie')];
  }
  return probed[1];
}

async function toBlob(body: RequestBody): Promise<Blob> {
  // A browser can keep blobs on disk, which it cannot do with arrays.
  const parts: Blob[] = [];
  for await (const chunk of body.open()) parts.push(new Blob([chunk as Uint8Array<ArrayBuffer>]));
  return new Blob(parts);
}

/** What to pass to fetch beside the URL. */
export async function toInit(request: HttpRequest<FetchOptions>, signal: AbortSignal): Promise<Init> {
  const { method, body } = request;
  const { redirect, decompress } = request.options as { redirect?: unknown; decompress?: unknown };
  if (/^(?:CONNECT|TRAC[EK])$/.test(method)) throw unsendable(`the method ${method}`);
  if (body && (method === 'GET' || method === 'HEAD')) throw unsendable(`a body with ${method}`);
  const headers = new Headers([...request.headers]);
  // fetch would replace a `host` header in silence, and the request would reach another site.
  if (headers.has('host') && headers.get('host') !== new URL(request.url).host) throw unsendable('the header "host"');
  // Otherwise fetch asks for compression itself.
  if (decompress === false && !headers.has('accept-encoding')) headers.set('accept-encoding', 'identity');

  const browser = inBrowser();
  // fetch would add `no-cache` to a conditional request, and many servers then never answer 304. In a browser the
  // header would have to pass CORS.
  const conditional = headers.has('if-none-match') || headers.has('if-modified-since');
  if (conditional && !browser && !headers.has('cache-control')) headers.set('cache-control', 'max-age=0');
  const { credentials, fetchInit } = request.options;
  const init: Init = {
    ...fetchInit,
    ...(credentials && { credentials }),
    method,
    headers,
    signal,
    redirect: browser && redirect !== false ? 'follow' : 'manual',
  };
  if (!body) return init;
  if (body.bytes) return { ...init, body: body.bytes as Uint8Array<ArrayBuffer> };
  if (body.length !== undefined) {
    // A request that may outlive its page cannot have a stream.
    if (browser || init.keepalive) return { ...init, body: await toBlob(body) };
    headers.set('content-length', String(body.length));
  }
  return { ...init, body: toWebStream(body.open()[Symbol.asyncIterator]()), duplex: 'half' };
}
