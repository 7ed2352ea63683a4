import { createClient } from 'stepwire';
import { expect, test } from 'vitest';
import { failure, reply, serve, serveRaw } from '#support/server';
import { eventually } from '#support/time';

const OK = 'HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok';

test('a connection is kept alive, and the response says which one it came on', async () => {
  const server = await serve(reply(200, 'a'));
  const client = createClient();
  const [first, second] = [await client.get(server.url), await client.post(server.url, { body: 'x' })];
  expect(first.connection).toMatchObject({
    remoteAddress: '127.0.0.1',
    remotePort: server.port,
    protocol: 'http/1.1',
    reused: false,
  });
  expect(second.connection).toEqual({ ...first.connection, reused: true });
  expect([first.timings.connect > 0, second.timings.connect, server.connections()]).toEqual([true, undefined, 1]);
});

test('a connection that the server closes is replaced without a retry', async () => {
  const closing = await serve(reply(200, 'a', { connection: 'close' }));
  const silent = await serveRaw((socket) => socket.end(OK));
  const client = createClient({ retry: false });
  for (let i = 0; i < 3; i++) {
    await client.post(closing.url);
    await client.post(silent.url);
    await eventually(() => expect(silent.open()).toBe(0));
  }
  expect([closing.connections(), silent.connections()]).toEqual([3, 3]);
});

test('no more than 256 connections are opened to one origin', async () => {
  const server = await serve((req, res) => reply(200, req.url)(req, res));
  const client = createClient();
  const paths = Array.from({ length: 600 }, (_, index) => `/${index}`);
  expect(await Promise.all(paths.map(async (path) => (await client.get(server.url + path)).data))).toEqual(paths);
  expect(server.connections()).toBe(256);
});

test('what is not HTTP is a NETWORK error that is not retried', async () => {
  const server = await serveRaw((socket) => socket.write('SSH-2.0-x\r\n'));
  const error = await failure(createClient().get(server.url));
  expect([error.code, error.reason, server.connections()]).toEqual(['NETWORK', expect.stringMatching(/^HPE_/), 1]);
});

test('a header that undici cannot send is named', async () => {
  const error = await failure(createClient().get((await serve()).url, { headers: { upgrade: 'x' } }));
  expect(error).toMatchObject({ code: 'INVALID_OPTION', sent: false, message: expect.stringContaining('upgrade') });
});

test.each([0, 20])('a 100 Continue that was not asked for is passed over (%i ms ahead)', async (delay) => {
  const interim = 'HTTP/1.1 100 Continue\r\n\r\n';
  const { url } = await serveRaw((socket) => {
    if (delay > 0) socket.write(interim, () => setTimeout(() => socket.write(interim + OK), delay));
    else socket.write(interim + OK);
  });
  const client = createClient({ retry: false, decode: 'text' });
  expect([(await client.post(url, { body: 'x' })).data, (await client.get(url)).data]).toEqual(['ok', 'ok']);
});

test.each([
  ['text', () => 'abc'],
  ['a stream', () => new Blob(['abc']).stream()],
])('an observer hears once that %s has been sent', async (_name, body) => {
  const events = [];
  const observer = { onEvent: (event) => events.push(event) };
  const client = createClient().use({ name: 'watch', around: (request, next) => next(request.with({ observer })) });
  await client.post((await serve()).url, { body: body() });
  expect(events).toEqual(['connecting', 'connected', 'sent']);
});
