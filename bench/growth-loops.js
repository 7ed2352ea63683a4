// The loops that growth.js measures: a name, the usual size, and a function that prepares one run of a given size.
import { randomBytes } from 'node:crypto';
import zlib from 'node:zlib';
import { cache } from '../dist/cache.js';
import { cookies } from '../dist/cookies.js';
import { toFetch } from '../dist/fetch.js';
import { createClient, defineStep } from '../dist/index.js';
import { concurrency, rateLimit } from '../dist/limits.js';
import { mixed, parts } from '../dist/multipart.js';
import { progress } from '../dist/progress.js';
import { lines, ndjson, paginate, sse, writableBody } from '../dist/streams.js';

const client = createClient({ retry: false });
const KB = 'x'.repeat(1000);
const EVENTS = { 'content-type': 'text/event-stream' };
const PARTS = { 'content-type': 'multipart/mixed; boundary=b' };
const JSON_TYPE = { 'content-type': 'application/json' };
const STORED = { 'cache-control': 'max-age=600' };

const answer = (body, headers) => (_req, res) => res.writeHead(200, headers).end(body);
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

async function drain(iterable, each) {
  for await (const item of iterable) await each?.(item);
}

async function inTurn(count, call) {
  for (let index = 0; index < count; index++) await call(index);
}

/** Loopback joins writes into large chunks, and a real network does not. */
const packets = defineStep({
  name: 'packets',
  phase: 'send',
  onResponse(response) {
    async function* body() {
      for await (const chunk of response.body) {
        for (let at = 0; at < chunk.length; at += 1400) yield chunk.subarray(at, at + 1400);
      }
    }
    return response.with({ body: body() });
  },
});
const trickled = createClient({ retry: false }).use(packets);
const streamed = (url) => trickled.get(url, { stream: true });

/** A loop that reads one response. */
const reading = (make, headers, read) => (size, serve) => {
  const url = serve(answer(make(size), headers));
  return () => read(url);
};

/** A cache gives the whole body as one chunk. */
const cachedFrames = (coding, pack) => async (size, serve) => {
  const body = Buffer.concat(Array(size).fill(pack(randomBytes(400))));
  const url = serve(answer(body, { ...STORED, 'content-encoding': coding }));
  const cached = createClient().use(cache());
  await cached.get(url);
  return () => cached.get(url);
};

/** A loop of calls through one client, which `make` gives. */
const calling = (make, handler, all) => (size, serve) => {
  const url = serve(handler);
  const own = make();
  const call = (index) => own.get(`${url}${index}`);
  return () => (all ? Promise.all(times(size, call)) : inTurn(size, call));
};

function pages(size, serve) {
  const url = serve(answer('[1]', JSON_TYPE));
  const query = KB.repeat(20);
  let after = 0;
  const next = () => ++after < size && { json: { query, after } };
  return () => drain(paginate(client, url, { method: 'POST', json: { query }, next }));
}

function writes(size, serve) {
  const url = serve(answer());
  return () => {
    const body = writableBody();
    for (let index = 0; index < size; index++) body.write('row\n');
    body.end();
    return client.post(url, { body });
  };
}

function sentParts(size, serve) {
  const url = serve(answer());
  return () => client.post(url, { body: mixed(times(size, () => KB)) });
}

function redirects(size, serve) {
  let left = size;
  const url = serve((_req, res) => res.writeHead(left-- > 0 ? 302 : 200, { location: `/${left}` }).end());
  return () => client.get(url, { redirect: { limit: size } });
}

const kilobytes = (size) => KB.repeat(size);
const repeated = (text) => (size) => text.repeat(size);
const eachEvent = (url) => drain(sse(trickled, url));
const eachPart = async (url) => drain(parts(await streamed(url)), (part) => part.bytes());
const heldPart = async (url) => drain(parts(await client.get(url)), (part) => part.bytes());
const manyParts = (size) => `${`--b\r\ncontent-length: 1000\r\n\r\n${KB}\r\n`.repeat(size)}--b--`;
const onDownloadProgress = () => {};
const watched = createClient().use([packets, progress({ interval: 1 })]);
const setCookie = (req, res) => res.writeHead(200, { 'set-cookie': `id=1; path=${req.url}` }).end();

export const loops = [
  ['A buffered body, kB', 2000, reading(kilobytes, {}, (url) => trickled.get(url))],
  ['A body with progress, kB', 2000, reading(kilobytes, {}, (url) => watched.get(url, { onDownloadProgress }))],
  ['toFetch, kB', 2000, reading(kilobytes, {}, async (url) => (await toFetch(trickled)(url)).text())],
  ['lines, kB in one line', 1500, reading(kilobytes, {}, async (url) => drain(lines(await streamed(url))))],
  ['lines, buffered', 20_000, reading(repeated('row\n'), {}, async (url) => drain(lines(await client.get(url))))],
  ['ndjson, rows', 20_000, reading(repeated('{"a":1}\n'), {}, async (url) => drain(ndjson(await streamed(url))))],
  ['sse, events', 10_000, reading(repeated('id: 1\ndata: token\n\n'), EVENTS, eachEvent)],
  ['sse, lines in one event', 50_000, reading((size) => `${'data: a\n'.repeat(size)}\n`, EVENTS, eachEvent)],
  ['parts, streamed', 1000, reading(manyParts, PARTS, eachPart)],
  ['parts, buffered', 1000, reading(manyParts, PARTS, heldPart)],
  ['parts, kB in one part', 2000, reading((size) => `--b\r\n\r\n${kilobytes(size)}\r\n--b--`, PARTS, eachPart)],
  ['mixed, parts sent', 500, sentParts],
  ['Cached gzip, members', 1000, cachedFrames('gzip', zlib.gzipSync)],
  ...(zlib.zstdCompressSync ? [['Cached zstd, frames', 1000, cachedFrames('zstd', zlib.zstdCompressSync)]] : []),
  ['paginate, pages with a 20 kB body', 200, pages],
  ['writableBody, waiting writes', 5000, writes],
  ['Redirects', 20, redirects],
  ['cache, entries', 300, calling(() => createClient().use(cache()), answer(KB, STORED))],
  ['cookies, paths', 100, calling(() => createClient().use(cookies()), setCookie)],
  [
    'rateLimit, calls in a window',
    300,
    calling(() => createClient().use(rateLimit({ limit: 1e6, per: 6e4 })), answer()),
  ],
  ['concurrency, waiting calls', 500, calling(() => createClient().use(concurrency(4)), answer(), true)],
  ['The pool, waiting calls', 500, calling(() => createClient({ pool: { connections: 4 } }), answer(), true)],
];
