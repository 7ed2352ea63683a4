import http2 from 'node:http2';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { createClient } from 'stepwire';
import { expect, test } from 'vitest';
import { certificates } from '#support/certificates';
import { failure, listen, serveStream } from '#support/server';
import { eventually, holdClock } from '#support/time';

const certs = await certificates();
const { NGHTTP2_REFUSED_STREAM, NGHTTP2_INTERNAL_ERROR, NGHTTP2_NO_ERROR } = http2.constants;

async function start(onStream, settings = {}, options = {}) {
  const h2 = http2.createSecureServer({ ...certs.server, settings });
  h2.on('stream', (stream, headers) =>
    onStream(
      stream.on('error', () => {}),
      headers,
    ),
  );
  const server = await listen(h2, 'https');
  const client = createClient({
    baseUrl: server.url,
    http2: true,
    tls: { ca: certs.ca },
    retry: false,
    decode: 'text',
    ...options,
  });
  return { server, client };
}
const answer = (stream, body = 'ok') => {
  stream.respond({ ':status': 200 });
  stream.end(body);
};
const echo = (stream) => {
  stream.respond({ ':status': 200 });
  stream.pipe(stream);
};

test('requests of any method are multiplexed over one connection', async () => {
  const held = [];
  const { server, client } = await start((stream) => {
    if (held.push(stream) === 50) held.forEach(echo);
  });
  const bodies = Array.from({ length: 50 }, (_, index) => `${index}`);
  const responses = await Promise.all(
    bodies.map((body, index) => client.post('/', { body: index % 2 ? body : Readable.from([body]) })),
  );
  expect(responses.map(({ data }) => data)).toEqual(bodies);
  expect([responses[0].connection.protocol, server.connections()]).toEqual(['h2', 1]);
  await client.close();
  await eventually(() => expect(server.open()).toBe(0));
});

test('a server without HTTP/2 gets HTTP/1.1, in parallel', async () => {
  const held = [];
  const { url } = await serveStream((_req, res) => {
    if (held.push(res) === 3) for (const each of held) each.end();
  }, certs.server);
  const client = createClient({ http2: true, tls: { ca: certs.ca } });
  const responses = await Promise.all([1, 2, 3].map(() => client.get(url)));
  expect(responses.map(({ connection }) => connection.protocol)).toEqual(Array(3).fill('http/1.1'));
});

test("the server's limit on streams is kept", async () => {
  let [running, most] = [0, 0];
  const { server, client } = await start(
    async (stream) => {
      most = Math.max(most, ++running);
      await eventually(() => expect(most).toBeGreaterThan(1));
      await sleep(5);
      running--;
      answer(stream);
    },
    { maxConcurrentStreams: 2 },
    { pool: { connections: 1 } },
  );
  await Promise.all(Array.from({ length: 12 }, () => client.get('/')));
  expect([most, server.connections()]).toEqual([2, 1]);
});

test('a refused POST is sent again, a bounded number of times', async () => {
  let count = 0;
  const { client } = await start((stream) => (++count === 2 ? echo(stream) : stream.close(NGHTTP2_REFUSED_STREAM)));
  expect((await client.post('/', { body: 'once' })).data).toBe('once');
  expect([(await failure(client.post('/'))).code, count]).toEqual(['NETWORK', 8]);
});

test('at a GOAWAY, what the server took finishes and the rest moves to a new connection', async () => {
  const done = [];
  const first = [];
  const { server, client } = await start((stream, headers) => {
    const finish = () => answer(stream, `${done.push(headers[':path'])}`);
    if (server.connections() > 1) return finish();
    if (first.push(finish) < 3) return;
    stream.session.goaway(NGHTTP2_NO_ERROR, 1);
    setTimeout(first[0], 30);
  });
  await Promise.all(['/a', '/b', '/c'].map((path) => client.post(path, { body: 'x' })));
  expect([done.sort(), server.connections()]).toEqual([['/a', '/b', '/c'], 2]);
});

test.each([
  ['reset', (stream) => stream.destroy(new Error('x'))],
  ['closed with an error', (stream) => stream.session.destroy(NGHTTP2_INTERNAL_ERROR)],
  ['lost with its socket', (_stream, socket) => socket.destroy()],
])('a body of unknown length whose stream is %s is TRUNCATED', async (_name, cut) => {
  let socket = null;
  const { server, client } = await start((stream) => {
    stream.respond({ ':status': 200 });
    stream.write('ab', () => stream.session.ping(() => setImmediate(cut, stream, socket)));
  });
  server.server.on('connection', (each) => {
    socket = each;
  });
  expect((await failure(client.get('/'))).code).toBe('TRUNCATED');
});

test('a POST that the server read and dropped is not sent again', async () => {
  let count = 0;
  const { client } = await start((stream) => {
    count++;
    stream.close(NGHTTP2_INTERNAL_ERROR);
  });
  expect([(await failure(client.post('/', { retry: 3 }))).code, count]).toEqual(['NETWORK', 1]);
});

test('a cancelled stream leaves the connection to the others, and a failed upload never looks whole', async () => {
  const clock = holdClock();
  const codes = [];
  let arrived = 0;
  const { server, client } = await start((stream, headers) => {
    if (headers[':path'] === '/ok') return answer(stream);
    arrived++;
    clock.release();
    stream.resume().on('close', () => codes.push(stream.rstCode));
  });
  async function* broken() {
    yield 'a';
    await eventually(() => expect(arrived).toBe(2));
    throw new Error('disk');
  }
  expect((await failure(client.get('/', { timeout: { headers: 50 } }))).phase).toBe('headers');
  expect((await failure(client.post('/', { body: broken() }))).code).toBe('BODY_FAILED');
  expect([(await client.get('/ok')).data, server.connections()]).toEqual(['ok', 1]);
  await eventually(() => expect(codes.map(Boolean)).toEqual([true, true]));
});

test('large bodies, repeated headers and trailers arrive whole', async () => {
  const { client } = await start((stream) => {
    stream.respond({ ':status': 200, 'set-cookie': ['a=1', 'b=2'] }, { waitForTrailers: true });
    stream.on('wantTrailers', () => stream.sendTrailers({ 'x-sum': '1' })).pipe(stream);
  });
  const response = await client.post('/', { body: Buffer.alloc(5e6, 'x') });
  expect([response.data.length, response.headers.getAll('set-cookie'), response.trailers.get('x-sum')]).toEqual([
    5e6,
    ['a=1', 'b=2'],
    '1',
  ]);
});

test('an answer in the middle of an upload ends it', async () => {
  const { client } = await start((stream) => {
    stream.respond({ ':status': 413 });
    stream.end('no');
  });
  const { response } = await failure(client.post('/', { body: Buffer.alloc(32e6) }));
  expect([response.status, response.data]).toEqual([413, 'no']);
});
