import type { HttpHeaders, HttpRequest } from '@stepwire/core';

/** The request's headers as a server would get them: with the host, and the body's framing (RFC 9112, section 6). */
export function framedHeaders({ headers, body, method, url }: HttpRequest): HttpHeaders {
  const hosted = headers.has('host') ? headers : headers.with('host', new URL(url).host);
  if (!body) return ['POST', 'PUT', 'PATCH'].includes(method) ? hosted.with('content-length', 0) : hosted;
  return body.length === undefined
    ? hosted.with('transfer-encoding', 'chunked')
    : hosted.with('content-length', body.length);
}
