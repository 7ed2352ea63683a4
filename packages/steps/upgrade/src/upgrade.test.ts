import { text } from 'node:stream/consumers';
import { createClient, createResponse } from 'stepwire';
import { upgrade } from 'stepwire/upgrade';
import { describe, expect, test } from 'vitest';
import { certificates } from '#support/certificates';
import { httpProxy, socksProxy, withLogin } from '#support/proxy';
import { failure, reply, serve, serveStream } from '#support/server';
import { eventually } from '#support/time';

const { ca, server: pair } = await certificates();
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

describe.each([
  ['an http', httpProxy, (port) => ({ method: 'CONNECT', url: `127.0.0.1:${port}` })],
  [
    'an https',
    (options) => httpProxy({ ...options, tls: pair }),
    (port) => ({ method: 'CONNECT', url: `127.0.0.1:${port}` }),
  ],
  ['a SOCKS5', socksProxy, (port) => ({ host: '127.0.0.1', port })],
])('through %s proxy', (_name, start, tunnelTo) => {
  test.each(['ws', 'wss'])(
    "a %s upgrade is tunnelled, and the origin does not see the proxy's login",
    async (scheme) => {
      const proxy = await start({ login: 'u:p' });
      const { server, port } = await serveStream(reply(), scheme === 'wss' ? pair : undefined);
      const seen = [];
      server.on('upgrade', (req, socket) => {
        seen.push([req.url, req.headers.upgrade, req.headers['proxy-authorization']]);
        socket.write(`${SWITCH}hello `);
        socket.pipe(socket);
      });
      const client = createClient({ proxy: { url: withLogin(proxy.url, 'u:p'), tls: { ca } }, tls: { ca } });
      const { response, socket } = await upgrade(client, `${scheme}://127.0.0.1:${port}/chat`, { protocol: 'echo' });
      await client.close();
      socket.write('again');
      let heard = '';
      socket.on('data', (data) => (heard += data));
      await eventually(() => expect([response.status, heard]).toEqual([101, 'hello again']));
      socket.destroy();
      expect(seen).toEqual([['/chat', 'echo', undefined]]);
      expect(proxy.requests).toMatchObject([tunnelTo(port)]);
      await eventually(() => expect(proxy.open()).toBe(0));
    },
  );

  test('a refused login is PROXY, and the origin is not reached', async () => {
    const [proxy, origin] = [await start({ login: 'u:p' }), await serve()];
    const client = createClient({ proxy: { url: withLogin(proxy.url, 'u:wrong'), tls: { ca } }, retry: false });
    const error = await failure(upgrade(client, origin.url, { protocol: 'echo' }));
    expect([error.code, error.sent, origin.connections()]).toEqual(['PROXY', false, 0]);
    expect(error.message).toMatch(/407|login|auth(entication)?\b/i);
  });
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
