import { Readable } from 'node:stream';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { createClient } from 'stepwire';
import { fetchAdapter } from 'stepwire/adapter-fetch';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import { undiciAdapter } from 'stepwire/adapter-undici';
import { checkAdapter } from 'stepwire/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { endless, refusingUrl, reply, serve, serveRaw, serveStream } from '#support/server';

const adapters = { undici: undiciAdapter, 'node-http': nodeHttpAdapter, fetch: fetchAdapter };

const TEXT = 'some text '.repeat(200);
const gzipped = gzipSync(TEXT);
const coded = (coding, bytes) => () =>
  serve(reply(200, bytes, { 'content-type': 'text/plain', 'content-encoding': coding }));
const raw = (text) => () => serveRaw((socket) => socket.end(text));
const moved = (status, location = '/next') => reply(status, '', { location });
const busy = reply(503, 'busy', { 'retry-after': '0' });
const hangUp = (req) => req.socket.destroy();
const echo = (req, res, { method, url, text, headers }) =>
  reply(200, { method, url, text, length: headers['content-length'] ?? 'none' })(req, res);
const once = { retry: false };
const post = (options) => ({ method: 'POST', ...options });
function* forever() {
  for (;;) yield Buffer.alloc(65536);
}

/** Name, server, options (or a function that makes them), and the outcome on every adapter. */
const scenarios = [
  ['JSON goes both ways', () => serve(echo), post({ json: { a: 1 } }), { data: { text: '{"a":1}', length: '7' } }],
  [
    'a 404 is STATUS',
    () => serve(reply(404, { why: 'gone' })),
    {},
    { code: 'STATUS', status: 404, data: { why: 'gone' } },
  ],
  ['a 407 is STATUS', () => serve(reply(407)), once, { code: 'STATUS', status: 407 }],
  ['a 302 is followed', () => serve(moved(302), echo), {}, { redirects: 1, data: { url: '/next' } }],
  [
    'a 303 turns POST into GET',
    () => serve(moved(303), echo),
    post({ body: 'a' }),
    { data: { method: 'GET', text: '' } },
  ],
  [
    'a 307 sends the body again',
    () => serve(moved(307), echo),
    post({ body: 'a' }),
    { data: { method: 'POST', text: 'a' } },
  ],
  [
    'a 307 cannot send a stream again',
    () => serve(moved(307), echo),
    () => post({ body: Readable.from(['a']) }),
    { code: 'BODY_NOT_REPLAYABLE' },
  ],
  ['a redirect loop ends', () => serve(moved(302)), {}, { code: 'TOO_MANY_REDIRECTS' }],
  [
    'a redirect to another scheme is refused',
    () => serve(moved(302, 'ftp://127.0.0.1/')),
    {},
    { code: 'BAD_REDIRECT' },
  ],
  ['two locations are refused', () => serve(moved(302, ['/a', '/b']), echo), {}, { code: 'BAD_REDIRECT' }],
  ['a 503 is retried', () => serve(busy, reply(200, 'ok')), {}, { attempts: 2, data: 'ok' }],
  ['a GET is retried after a reset', () => serve(hangUp, reply(200, 'ok')), {}, { attempts: 2, data: 'ok' }],
  [
    'a POST is not retried after a reset',
    () => serve(hangUp, reply()),
    post({ body: 'a' }),
    { code: 'NETWORK', reason: 'ECONNRESET', sent: true },
  ],
  ['gzip is undone', coded('gzip', gzipped), {}, { data: TEXT, decompressed: true }],
  ['deflate is undone', coded('deflate', deflateSync(TEXT)), {}, { data: TEXT, decompressed: true }],
  ['raw deflate is undone', coded('deflate', deflateRawSync(TEXT)), {}, { data: TEXT }],
  ['br is undone', coded('br', brotliCompressSync(TEXT)), {}, { data: TEXT, decompressed: true }],
  ['two codings are undone', coded('gzip, br', brotliCompressSync(gzipped)), {}, { data: TEXT }],
  ['corrupt gzip is DECODE', coded('gzip', Buffer.from('this is not gzip')), once, { code: 'DECODE' }],
  ['gzip that stops short fails', coded('gzip', gzipped.subarray(0, -12)), once, { code: 'TRUNCATED' }],
  ['a short body is TRUNCATED', raw('HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\nhalf'), once, { code: 'TRUNCATED' }],
  [
    'a short body with connection: close is TRUNCATED',
    raw('HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: 9\r\n\r\nhalf'),
    once,
    { code: 'TRUNCATED' },
  ],
  [
    'a cut chunked body is TRUNCATED',
    raw('HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n4\r\nhalf\r\n'),
    once,
    { code: 'TRUNCATED' },
  ],
  [
    'a cut chunked body with connection: close is TRUNCATED',
    raw('HTTP/1.1 200 OK\r\nconnection: close\r\ntransfer-encoding: chunked\r\n\r\n4\r\nhalf\r\n'),
    once,
    { code: 'TRUNCATED' },
  ],
  ['an answer that is not HTTP is NETWORK', raw('220 ready\r\n\r\n'), once, { code: 'NETWORK' }],
  [
    'a refused connection is NETWORK',
    async () => ({ url: await refusingUrl() }),
    once,
    { code: 'NETWORK', reason: 'ECONNREFUSED' },
  ],
  [
    'a refused connection is known to be unsent',
    async () => ({ url: await refusingUrl() }),
    post(once),
    { code: 'NETWORK', sent: false },
  ],
  [
    'timeout.headers fires',
    () => serve(() => {}),
    { ...once, timeout: { headers: 50 } },
    { code: 'TIMEOUT', phase: 'headers' },
  ],
  [
    'timeout.idle fires',
    () => serve((_req, res) => res.write('a')),
    { ...once, timeout: { idle: 50 } },
    { code: 'TIMEOUT', phase: 'idle' },
  ],
  [
    'timeout.idle fires in an upload',
    () => serveStream(() => {}),
    post({ body: forever, timeout: { idle: 200 } }),
    { code: 'TIMEOUT', phase: 'idle' },
  ],
  ['timeout.total fires', () => serve(() => {}), { timeout: 50 }, { code: 'TIMEOUT', phase: 'total' }],
  ['an abort before the headers is ABORTED', (abort) => serve(abort), {}, { code: 'ABORTED', sent: true }],
  [
    'an abort in the body is ABORTED',
    (abort) => serve((_req, res) => res.write('a', () => setTimeout(abort, 30))),
    {},
    { code: 'ABORTED' },
  ],
  [
    'an endless body meets maxSize',
    () => serve(endless()),
    { maxSize: 100_000 },
    { code: 'TOO_LARGE', limit: 100_000 },
  ],
  ['maxSize counts decompressed bytes', coded('gzip', gzipped), { maxSize: 1000 }, { code: 'TOO_LARGE', limit: 1000 }],
  [
    'a stream is sent chunked',
    () => serve(echo),
    post({ body: () => Readable.from(['a', 'b']) }),
    { data: { text: 'ab', length: 'none' } },
  ],
  [
    'a stream is sent with its stated length',
    () => serve(echo),
    post({ body: () => Readable.from(['a', 'b']), headers: { 'content-length': 2 } }),
    { data: { text: 'ab', length: '2' } },
  ],
  [
    'a stream short of its length is BODY_FAILED',
    () => serve(echo),
    post({ body: () => Readable.from(['a']), headers: { 'content-length': 2 } }),
    { code: 'BODY_FAILED' },
  ],
  [
    'a Blob is sent with its length',
    () => serve(echo),
    post({ body: new Blob(['abc']) }),
    { data: { text: 'abc', length: '3' } },
  ],
  ['a GET can have a body', () => serve(echo), { body: 'a' }, { data: { method: 'GET', text: 'a' } }],
  [
    'a 413 during an upload is STATUS',
    () => serveStream((req, res) => reply(413, 'no')(req.resume(), res)),
    post({ body: forever }),
    { code: 'STATUS', status: 413, data: 'no' },
  ],
  ['a HEAD has no body to decode', coded('gzip', gzipped), { method: 'HEAD' }, { status: 200, data: undefined }],
  [
    'a 204 has no body',
    () => serve(reply(204, '', { 'content-type': 'application/json' })),
    {},
    { status: 204, data: undefined },
  ],
  [
    'a 304 has no body to decode',
    () => serve(reply(304, '', { 'content-encoding': 'gzip' })),
    { expectStatus: [304] },
    { status: 304, data: undefined },
  ],
];

/** Each scenario that fetch cannot match, and what it gives instead. */
const fetchGives = {
  // The Fetch standard forbids it.
  'a GET can have a body': { code: 'INVALID_OPTION' },
  // Node's fetch turns this status into a failure, and gives no response.
  'a 407 is STATUS': { code: 'NETWORK' },
  // Node's fetch decompresses by itself, and forgives a missing end.
  'gzip that stops short fails': { status: 200 },
};

/** The checks of the contract that fetch cannot pass. */
const fetchSkips = [
  // A fetch Response has none.
  'trailers',
];

function outcome({ response: answered, error }) {
  const response = answered ?? error.response;
  const { status, data, attempts, decompressed, redirects } = response ?? {};
  const { code, reason, phase, limit, sent } = error ?? {};
  return { code, reason, phase, limit, sent, status, data, attempts, decompressed, redirects: redirects?.length };
}

describe.each(Object.entries(adapters))('%s', (kind, make) => {
  test('keeps the adapter contract', { timeout: 120_000 }, async () => {
    const passed = await checkAdapter(make, { skip: kind === 'fetch' ? fetchSkips : [], timeout: 30_000 });
    const claims = kind === 'fetch' ? [] : ['events', 'address-check', 'upgrade', 'close'];
    expect(passed).toEqual(expect.arrayContaining(['cut-body', ...claims]));
  });

  for (const [name, start, options, usual] of scenarios) {
    const instead = kind === 'fetch' && fetchGives[name];
    test(instead ? `differs from the others in: ${name}` : name, async () => {
      const controller = new AbortController();
      const client = createClient({ adapter: make(), signal: controller.signal });
      onTestFinished(() => {
        controller.abort();
        return client.close();
      });
      const { url } = await start(() => controller.abort());
      const result = await client.safe.request(url, typeof options === 'function' ? options() : options);
      expect(outcome(result), result.error?.message).toMatchObject({ code: undefined, ...(instead || usual) });
    });
  }
});
