import http, { type Agent, type ClientRequest, type RequestOptions } from 'node:http';
import https from 'node:https';
import { type Exchange, type HttpRequest, type RequestBody, StepwireError } from '@stepwire/core';
import type { Dialer } from '@stepwire/lib-dial';
import type { Ticket } from './pool';

/** An object, because Node adds no framing to a list of headers and interceptors cannot read one. */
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
    else byName.set(name.toLowerCase(), [name, value]);
  }
  return Object.fromEntries(byName.values());
}

/** Makes Node's request. Nothing is written yet. */
export function open(request: HttpRequest, exchange: Exchange, agent: Agent, dialer: Dialer): ClientRequest {
  const { protocol, host, hostname, port } = new URL(request.origin);
  // With this header Node writes as soon as it has a socket, before the exchange can be told.
  if (request.headers.has('expect')) {
    throw new StepwireError('INVALID_OPTION', 'the node-http adapter cannot send the header "expect"');
  }
  const options: RequestOptions & Ticket = {
    protocol,
    hostname: hostname.replace(/^\[|\]$/g, ''),
    port: Number(port || (dialer.secure ? 443 : 80)),
    method: request.method,
    path: dialer.target(request),
    headers: headersOf(request, host, dialer),
    agent,
    exchange: () => exchange,
  };
  try {
    // `request` is looked up now, so that a patch made after this module loaded is seen.
    const outgoing = (dialer.secure ? https : http).request(options);
    // Node would drop headers past a count in silence. Their size is still limited.
    outgoing.maxHeadersCount = 0;
    // Node would keep the socket unless the server says the same.
    if (/close/i.test(String(outgoing.getHeader('connection')))) outgoing.shouldKeepAlive = false;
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

/** Writes the request, no faster than the server reads it. */
export async function write(outgoing: ClientRequest, body: RequestBody | undefined): Promise<void> {
  if (body && !body.bytes) {
    for await (const chunk of body.open()) {
      if (outgoing.destroyed) return;
      if (!outgoing.write(chunk)) await drained(outgoing);
    }
  }
  if (!outgoing.destroyed) outgoing.end(body?.bytes);
}
