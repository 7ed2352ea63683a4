import { gzipSync } from 'node:zlib';
import { contentOf, editionsOf, understated } from './content';
import type { Arrival } from './visit';

function redirection({ visit, hop, redirect }: Arrival) {
  const payload = Buffer.from(redirect.body === 'empty' ? '' : 'This is the body of a redirect.');
  const broken = redirect.body === 'cut' || redirect.body === 'stall';
  return {
    status: redirect.status,
    headers: { location: visit.urls[hop + 1], 'content-length': payload.length },
    payload,
    fault: broken ? redirect.body : 'none',
    point: 'last',
    at: 0,
    framing: 'length',
    close: false,
    abrupt: false,
  };
}

/** The file, or the part of it that a resuming download gets (RFC 9110, sections 13.1.5 and 14). */
function fileFor({ visit: { scenario, tries }, headers: asked }: Arrival) {
  const { ranges, size, gzip } = scenario;
  const edition = Math.min(Math.max(tries, 1), editionsOf(scenario));
  const content = contentOf(scenario, edition);
  if (gzip) return { status: 200, headers: { 'content-encoding': 'gzip' }, payload: gzipSync(content) };
  const etag = `"edition-${edition}"`;
  const headers = ranges && ranges !== 'no-validator' ? { etag } : {};
  const from = Number(/^bytes=(\d+)-$/.exec(asked.range)?.[1]);
  const stale = asked['if-range'] !== undefined && asked['if-range'] !== etag && ranges !== 'careless';
  if (Number.isNaN(from) || stale || ranges === 'ignored') return { status: 200, headers, payload: content };
  if (from >= size || ranges === 'refused')
    return { status: 416, headers: { 'content-range': `bytes */${size}` }, payload: Buffer.from('no') };
  const start = ranges === 'rounded' ? from - (from % 64) : from;
  const end = ranges === 'short' ? Math.min(size, start + Math.ceil(size / 3)) : size;
  const range = { 'content-range': `bytes ${start}-${end - 1}/${size}` };
  return { status: 206, headers: { ...headers, ...range }, payload: content.subarray(start, end) };
}

/** What the origin answers and how that goes wrong, whatever the protocol. */
export function replyTo(arrival: Arrival) {
  if (arrival.redirect) return redirection(arrival);
  const { fault, visit } = arrival;
  const { scenario } = visit;
  const { framing, close, abrupt } = scenario;
  const { status, headers, payload } = fileFor(arrival);
  let length = payload.length;
  if (fault === 'length-over') length += 1 + Math.floor(scenario.at * 100);
  if (fault === 'length-under') length = understated(scenario);
  // A download goes on for as long as it gains a byte, which could be thousands of requests.
  const { point, at } = scenario.ranges && visit.tries > 3 ? { point: 'body', at: 0 } : scenario;
  return {
    status,
    headers: { 'content-type': 'text/plain', ...headers, ...(framing === 'length' && { 'content-length': length }) },
    payload,
    fault,
    point,
    at,
    framing,
    close,
    abrupt,
  };
}

export type Reply = ReturnType<typeof replyTo>;
