import type { OutgoingHttpHeaders } from 'node:http2';
import { type HttpHeaders, type HttpRequest, receivedHeaders } from '@stepwire/core';

/** RFC 9113, section 8.2.2: these describe an HTTP/1.1 connection. */
const LEFT_OUT: readonly string[] = [
  'host',
  'connection',
  'keep-alive',
  'proxy-connection',
  'upgrade',
  'http2-settings',
];

/** With `joined`, a repeated field becomes one, which Node demands of those that it knows to have a single value. */
export function outgoingHeaders(request: HttpRequest, joined: boolean): OutgoingHttpHeaders {
  const { method, url, origin, headers, body } = request;
  const fields: OutgoingHttpHeaders = Object.assign(Object.create(null), {
    ':method': method,
    ':path': url.slice(origin.length),
    ':authority': headers.get('host') ?? origin.slice(origin.indexOf('//') + 2),
  });
  for (const [name, given] of headers) {
    if (LEFT_OUT.includes(name)) continue;
    // RFC 9113, section 8.2.1: white space around a value, which HTTP/1.1 ignores, makes the request malformed.
    const value = given.replace(/^[\t ]+/, '');
    const earlier = fields[name] as string | string[] | undefined;
    if (earlier === undefined) fields[name] = value;
    else fields[name] = joined ? `${earlier}${name === 'cookie' ? '; ' : ', '}${value}` : [earlier, value].flat();
  }
  if (body?.length !== undefined) fields['content-length'] = body.length;
  return fields;
}

/**
 * The fields from Node's raw list, since its object keeps only the first of some repeated ones. It gives `undefined`
 * if they have more than `limit` bytes, counted as the HTTP/1.1 parsers count.
 */
export function incomingHeaders(raw: readonly string[], limit: number): HttpHeaders | undefined {
  const fields: string[] = [];
  let size = 0;
  for (let index = 0; index < raw.length; index += 2) {
    const [name, value] = [raw[index] as string, raw[index + 1] as string];
    if (name.startsWith(':')) continue;
    size += name.length + value.length;
    fields.push(name, value.charCodeAt(0) <= 32 ? value.replace(/^[\t ]+/, '') : value);
  }
  return size > limit ? undefined : receivedHeaders(fields);
}
