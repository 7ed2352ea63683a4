import { text } from 'node:stream/consumers';
import { createClient, createResponse } from 'stepwire';
import { upgrade } from 'stepwire/upgrade';
import { expect, test } from 'vitest';
import { failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';

const SWITCH = 'HTTP/1.1 101 Switching Protocols\r\nconnection: upgrade\r\nupgrade: echo\r\n\r\n';

test('a 101 hands over the socket, early bytes included, and it outlives the client and its timeouts', async () => {
  const { server, port } = await serve();
  const seen = [];
  server.on('upgrade', (req, socket) => {
    seen.push(req.headers);
    socket.write(`${SWITCH}hello `);
    socket.pipe(socket);
  });
  const client = createClient({ auth: { bearer: 't' }, timeout: { idle: 1 } });
  const { response, socket } = await upgrade(client, `ws://127.0.0.1:${port}/`, { protocol: 'echo' });
  await client.close();
  socket.end('again');
  expect([response.status, response.headers.get('upgrade'), await text(socket)]).toEqual([101, 'echo', 'hello again']);
  expect(seen).toMatchObject([{ upgrade: 'echo', connection: 'upgrade', authorization: 'Bearer t' }]);
});

test('CONNECT hands over the tunnel, and a refusal is STATUS', async () => {
  const served = await serve();
  served.server.on('connect', (req, socket) => {
    socket.end(req.url === 'localhost:22' ? `HTTP/1.1 200 OK\r\n\r\n${req.url}` : 'HTTP/1.1 403 No\r\n\r\n');
  });
  const { socket } = await upgrade(createClient(), served.url, { tunnel: 'localhost:22' });
  expect(await text(socket)).toBe('localhost:22');
  expect((await failure(upgrade(createClient(), served.url, { tunnel: 'localhost:23' }))).response.status).toBe(403);
  await eventually(() => expect(served.open()).toBe(0));
});

test('an ordinary answer is STATUS, with its body', async () => {
  const { url } = await serve(reply(200, 'plain'));
  const error = await failure(upgrade(createClient(), url, { headers: { upgrade: 'echo' } }));
  expect([error.code, error.response.data]).toEqual(['STATUS', 'plain']);
});

test('a call that asks for nothing, or an adapter without sockets, is refused', async () => {
  expect((await failure(upgrade(createClient(), 'http://127.0.0.1:1'))).message).toContain('protocol or tunnel');
  const client = createClient({ adapter: { name: 'plain', send: async () => createResponse() } });
  expect((await failure(upgrade(client, 'http://127.0.0.1:1', { protocol: 'a' }))).message).toContain(
    'the plain adapter',
  );
});
