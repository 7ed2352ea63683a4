import http, { type Agent, type ClientRequest, type RequestOptions } from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import { type Exchange, type HttpRequest, type RequestBody, StepwireError } from '@stepwire/core';
import type { Dialer } from '@stepwire/lib-sockets';
import type { Ticket } from './agent';
import type { Pool } from './connection';

/** The agent, dialer and pool that one request uses. There is no pool if the agent is the user's. */
export interface Route {
  readonly agent: Agent;
  readonly dialer: Dialer;
  readonly pool?: Pool;
  /** Whether the request has already met a dead connection. */
  readonly fresh: boolean;
}

/** The headers that stepwire and its steps write in lower case. Some devices know them only in their usual case. */
const USUAL =
  /^(?:host|connection|content-(?:length|type|encoding)|transfer-encoding|(?:proxy-)?authorization|user-agent|accept(?:-encoding)?|cookie|range|if-[a-z-]+)$/;

function usualCase(name: string): string {
  return USUAL.test(name) ? name.replace(/\b[a-z]/g, (letter) => letter.toUpperCase()) : name;
}

/**
 * Gives the headers as an object and not as a list, because Node adds no framing to a list and interceptors cannot read
 * one.
 */
function headersOf(request: HttpRequest, host: string, dialer: Dialer): Record<string, string | string[]> {
  const { body } = request;
  const fields = request.headers.has('host') ? [] : ['host', host];
  fields.push(...dialer.headers(request));
  if (body?.length !== undefined) fields.push('content-length', String(body.length));
  else if (body) fields.push('transfer-encoding', 'chunked');
  const byName = new Map<string, [string, string | string[]]>();
  for (let index = 0; index < fields.length; index += 2) {
    const [name, value] = [fields[index] as string, fields[index + 1] as string];
    const earlier = byName.get(name.toLowerCase());
    if (earlier) earlier[1] = [earlier[1], value].flat();
    else byName.set(name.toLowerCase(), [dialer.lenient ? usualCase(name) : name, value]);
  }
  // With this header Node would write as soon as it has a socket, before the exchange can be told. It is set later.
  byName.delete('expect');
  return Object.fromEntries(byName.values());
}

/** Makes Node's request. Nothing is written yet. */
export function open(request: HttpRequest, exchange: Exchange, route: Route): ClientRequest {
  const { agent, dialer, pool, fresh } = route;
  const { protocol, host, port } = new URL(request.origin);
  const options: RequestOptions & Partial<Ticket> = {
    protocol,
    hostname: dialer.host,
    port: Number(port || (dialer.secure ? 443 : 80)),
    method: request.method,
    path: dialer.target(request),
    headers: headersOf(request, host, dialer),
    agent,
    maxHeaderSize: dialer.maxHeaderSize + 1,
    ...(dialer.lenient && { insecureHTTPParser: true }),
    ...(pool && { ticket: () => ({ request, exchange, pool, fresh }) }),
    // A library may put its own agent in the place of ours, which would skip the address check. A lookup that never
    // answers keeps that agent from connecting.
    ...(exchange.checkAddress && { lookup: (): void => {} }),
  };
  try {
    // `request` is looked up now, so that a patch made after this module loaded is seen.
    const outgoing = (dialer.secure ? https : http).request(options);
    // Node would drop headers past a count in silence. Their size is still limited.
    outgoing.maxHeadersCount = 0;
    // After a request with `connection: close`, Node would still keep the socket unless the response has that header
    // too.
    const closes = /close/i.test(String(outgoing.getHeader('connection')));
    if (closes || Number(pool?.limits.keepAlive) === 0) outgoing.shouldKeepAlive = false;
    const expect = request.headers.get('expect');
    if (expect !== null) outgoing.setHeader('Expect', expect);
    return outgoing;
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const hint = code === 'ERR_INVALID_PROTOCOL' ? '; pass agent: { http, https }' : '';
    throw new StepwireError('INVALID_OPTION', `node:http cannot send this request: ${message}${hint}`, { cause });
  }
}

function drained(outgoing: ClientRequest): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      outgoing.off('drain', done).off('close', done);
      resolve();
    };
    outgoing.on('drain', done).on('close', done);
  });
}

/** Writes the headers alone. Node would encode them as UTF-8 here, and so change each byte above 0x7F. */
export function writeHead(outgoing: ClientRequest, socket: Socket): void {
  socket.setDefaultEncoding('latin1');
  outgoing.flushHeaders();
  socket.setDefaultEncoding('utf8');
}

/** Writes the request, no faster than the server reads it. */
export async function write(outgoing: ClientRequest, body: RequestBody | undefined): Promise<void> {
  if (body && !body.bytes) {
    for await (const chunk of body.open()) {
      if (outgoing.destroyed) return;
      if (!outgoing.write(chunk)) await drained(outgoing);
    }
  }
  if (outgoing.destroyed) return;
  // The body is written before `end`, because `end(bytes)` would encode a `content-disposition` header as UTF-8.
  if (body?.bytes) outgoing.write(body.bytes);
  outgoing.end();
}
