import http2 from 'node:http2';
import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { createClient } from 'stepwire';
import { undiciAdapter } from 'stepwire/adapter-undici';
import { expect, test } from 'vitest';
import { certificates } from '#support/certificates';
import { collect, failure, listen, serve, serveRaw } from '#support/server';
import { eventually } from '#support/time';

const certs = await certificates();
const READ_AHEAD = 256 * 1024;

async function serveHttp2(onStream, settings = {}) {
  const h2 = http2.createSecureServer({ ...certs.server, settings });
  let latest: Socket;
  h2.on('secureConnection', (socket) => {
    latest = socket;
  });
  h2.on('stream', (stream) =>
    onStream(
      stream.on('error', () => {}),
      latest,
    ),
  );
  return listen(h2, 'https');
}
const overHttp2 = { http2: true, tls: { ca: certs.ca }, retry: false };

test('a whole body is still whole when the server closes before it is read', async () => {
  const server = await serveRaw((socket) => {
    socket.write(`HTTP/1.1 200 OK\r\ncontent-length: ${READ_AHEAD}\r\n\r\n`);
    socket.end(Buffer.alloc(READ_AHEAD));
  });
  const response = await createClient({ retry: false }).get(server.url, { stream: true });
  await eventually(() => expect(server.open()).toBe(0));
  await sleep(20);
  expect((await response.bytes()).length).toBe(READ_AHEAD);
});

test('a whole HTTP/2 body is still whole when the server closes before it is read', async () => {
  const size = 3 * READ_AHEAD;
  const server = await serveHttp2((stream, socket) => {
    stream.respond({ ':status': 200, 'content-length': size });
    // The answer to a ping shows that the client has all that went before it.
    const { session } = stream;
    stream.end(Buffer.alloc(size)).on('close', () => session.ping(() => socket.destroy()));
  });
  const response = await createClient(overHttp2).get(server.url, { stream: true });
  await eventually(() => expect(server.open()).toBe(0), 3000);
  await sleep(20);
  expect((await response.bytes()).length).toBe(size);
});

test('a body that runs to the end of the connection is cut, not ended, by a reset', async () => {
  let peer: Socket;
  const { url } = await serveRaw((socket) => {
    peer = socket;
    socket.write('HTTP/1.1 200 OK\r\n\r\nthe first half');
  });
  const response = await createClient({ retry: false }).get(url, { stream: true });
  peer.resetAndDestroy();
  expect((await failure(collect(response.body))).code).toBe('TRUNCATED');
});

test.each([
  ['text', () => 'abc'],
  ['a stream', () => Readable.from(['abc'])],
])('%s that finds its pooled socket spoilt goes on a new one, which close() releases', async (_name, body) => {
  let peer: Socket;
  const server = await serve((req, res) => {
    peer = req.socket;
    res.end('ok');
  });
  const adapter = undiciAdapter();
  const client = createClient({ adapter, retry: false, decode: 'text' });
  await client.get(server.url);
  await eventually(() => expect(adapter.stats()).toMatchObject([{ free: 1 }]));
  await sleep(20);
  // The client has yet to see this when it picks the socket.
  peer.resetAndDestroy();
  expect((await client.post(server.url, { body: body() })).data).toBe('ok');
  expect(adapter.stats()).toMatchObject([{ free: 1 }]);
  await client.close();
  await eventually(() => expect(server.open()).toBe(0));
});

test('the connection that replaces one sent away by GOAWAY is released by close()', async () => {
  const sessions = [];
  const server = await serveHttp2((stream) => {
    if (sessions.push(stream.session) === 2) return stream.session.goaway(0, 1);
    stream.respond({ ':status': 200 }, { endStream: true });
  });
  const adapter = undiciAdapter();
  const client = createClient({ ...overHttp2, adapter });
  await client.get(server.url);
  await client.get(server.url);
  expect([server.connections(), adapter.stats().length]).toEqual([2, 1]);
  await client.close();
  await eventually(() => expect(sessions[2].destroyed).toBe(true));
});

test('waiting requests start when an HTTP/2 server raises its limit on streams', async () => {
  const held = [];
  const server = await serveHttp2(
    (stream) => {
      if (held.push(stream) === 1) stream.session.settings({ maxConcurrentStreams: 10 });
      if (held.length === 3) for (const each of held) each.respond({ ':status': 200 }, { endStream: true });
    },
    { maxConcurrentStreams: 1 },
  );
  const client = createClient({ ...overHttp2, pool: { connections: 1 }, timeout: { pool: 20_000 } });
  const responses = await Promise.all([1, 2, 3].map(() => client.get(server.url)));
  expect(responses.map(({ status }) => status)).toEqual([200, 200, 200]);
});

test('a proxy that closes the tunnel as it opens it fails the call without a wait', async () => {
  const proxy = await serveRaw((socket) => socket.end('HTTP/1.1 200 OK\r\n\r\n'));
  const options = { proxy: proxy.url, retry: false, timeout: { connect: 2000 } };
  expect((await failure(createClient().get(`https://127.0.0.1:${proxy.port}`, options))).code).not.toBe('TIMEOUT');
});
