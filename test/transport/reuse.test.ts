import { Readable } from 'node:stream';
import { createClient } from 'stepwire';
import { describe, expect, test, vi } from 'vitest';
import { httpProxy } from '#support/proxy';
import { failure, reply, serve, serveRaw } from '#support/server';
import { eventually } from '#support/time';
import { transports } from '#support/transports';

const ok = reply(200, 'ok');
const hangUp = (req) => req.socket.destroy();

/** Moves the wall clock on while no timer runs, as a frozen process finds it. */
function freezer() {
  const { now } = Date;
  let skipped = 0;
  vi.spyOn(Date, 'now').mockImplementation(() => now() + skipped);
  return (ms) => {
    skipped += ms;
  };
}

describe.each(transports)('%s', (_name, make) => {
  test.each(['GET', 'HEAD', 'OPTIONS'])('a %s that meets a dead reused socket goes again at once', async (method) => {
    const server = await serve(ok, hangUp, ok);
    const onRetry = vi.fn();
    const client = make({ retry: { onRetry } });
    await client.get(server.url);
    const { status, attempts, connection } = await client.request(server.url, { method });
    expect([status, attempts, connection.reused, onRetry.mock.calls]).toEqual([200, 2, false, []]);
  });

  test('it goes again only once, and not on another idle socket', async () => {
    const held = [];
    const gather = (req, res) => held.push(() => ok(req, res)) === 3 && held.map((answer) => answer());
    const server = await serve(gather, gather, gather, hangUp);
    const client = make();
    await Promise.all([1, 2, 3].map(() => client.get(server.url)));
    expect((await failure(client.get(server.url))).reason).toBe('ECONNRESET');
    expect([server.requests.length, server.connections()]).toEqual([5, 4]);
  });

  test.each(['POST', 'PUT', 'DELETE'])('a %s that may have arrived is not sent twice', async (method) => {
    const server = await serve(ok, hangUp, ok);
    const client = make({ retry: 3 });
    await client.get(server.url);
    expect(await failure(client.request(server.url, { method }))).toMatchObject({ code: 'NETWORK', sent: true });
    expect(server.requests.length).toBe(2);
  });

  test('a GET that a step has committed is not sent twice', async () => {
    const server = await serve(ok, hangUp, ok);
    const client = make();
    await client.get(server.url);
    await failure(client.get(server.url, { steps: { name: 'once', onRequest: (request) => request.commit() } }));
    expect(server.requests.length).toBe(2);
  });

  test('a GET whose answer had begun is left to the retry step', async () => {
    const server = await serve(ok, (req) => req.socket.end('HTTP/1.1 2'), ok);
    const client = make();
    await client.get(server.url);
    expect([(await failure(client.get(server.url))).code, server.requests.length]).toEqual(['NETWORK', 2]);
  });

  test('a POST whose pooled socket was already reset goes on a new one', async () => {
    let peer = null;
    const server = await serve((req, res) => {
      peer = req.socket;
      ok(req, res);
    });
    const client = make();
    await client.get(server.url);
    await new Promise(setImmediate);
    peer.resetAndDestroy();
    const { attempts } = await client.post(server.url, { body: Readable.from(['abc']) });
    expect([attempts, server.requests[1].text]).toEqual([1, 'abc']);
  });

  test('a timeout on a reused socket closes those that were idle as long', async () => {
    const held = [];
    const gather = (req, res) => held.push(() => ok(req, res)) === 3 && held.map((answer) => answer());
    const server = await serve(gather, gather, gather, () => {});
    const client = make();
    await Promise.all([1, 2, 3].map(() => client.get(server.url)));
    await new Promise(setImmediate);
    const { request } = await failure(client.get(server.url, { timeout: { headers: 20 } }));
    await eventually(() => expect(request.options.adapter.stats()).toEqual([]));
  });

  test.each([
    ['keepAlive', { keepAlive: 60_000 }, 'timeout=600', 61_000],
    ["the server's hint", {}, 'timeout=60', 59_000],
  ])('a socket that was idle for longer than %s is not taken', async (_what, pool, hint, ms) => {
    const skip = freezer();
    const { url } = await serve(reply(200, '', { connection: 'keep-alive', 'keep-alive': hint }));
    const client = make({ pool });
    const reused = async (wait) => {
      await new Promise(setImmediate);
      skip(wait);
      return (await client.post(url)).connection.reused;
    };
    expect([await reused(0), await reused(ms / 2), await reused(ms)]).toEqual([false, true, false]);
  });

  test.each([
    ['5 minutes by default', { keepAlive: 600_000 }, 2],
    ['maxAge', { keepAlive: 600_000, maxAge: 150_000 }, 3],
    ['never when it is pinned', { keepAlive: Number.POSITIVE_INFINITY }, 1],
    ['maxAge even when it is pinned', { keepAlive: Number.POSITIVE_INFINITY, maxAge: 150_000 }, 3],
  ])('a busy connection is replaced, and its name looked up, after %s', async (_what, pool, count) => {
    const skip = freezer();
    const server = await serveRaw((socket) => socket.write('HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n'));
    const lookup = vi.fn(async () => '127.0.0.1');
    const client = make({ pool, lookup });
    for (let call = 0; call < 6; call++) {
      await client.get(`http://site.localhost:${server.port}`);
      await new Promise(setImmediate);
      skip(110_000);
    }
    expect([server.connections(), lookup.mock.calls.length]).toEqual([count, count]);
  });

  test.each([
    [401, 'a', {}, 2],
    [307, 'a'.repeat(100_000), {}, 2],
    [307, 'a', {}, 1],
    [401, undefined, {}, 1],
    [401, 'a', { keepAlive: Number.POSITIVE_INFINITY }, 1],
  ])('a %i whose request body may be unread ends the connection (%#)', async (status, body, pool, count) => {
    const challenge = { 'www-authenticate': 'Digest realm="r", nonce="n"', location: '/' };
    const server = await serve(reply(status, '', challenge), ok);
    await make({ pool: { connections: 1, ...pool }, auth: { digest: ['ann', 'pw'] } }).post(server.url, { body });
    expect([server.requests.length, server.connections()]).toEqual([2, count]);
  });

  test('proxy.tunnel asks for CONNECT for an http URL, with the user-agent', async () => {
    const [proxy, server] = [await httpProxy(), await serve(ok)];
    await make({ proxy: { url: proxy.url, tunnel: true }, headers: { 'user-agent': 'app/1' } }).get(server.url);
    expect(proxy.requests).toMatchObject([{ method: 'CONNECT', headers: { 'user-agent': 'app/1' } }]);
    expect(server.requests[0].url).toBe('/');
  });
});

describe('through a proxy', () => {
  const socksReply = (code) => (socket, data) =>
    socket.write(Buffer.from(data.length <= 4 ? [5, 0] : [5, code, 0, 1, 0, 0, 0, 0, 0, 0]));
  const status =
    (code, fields = '') =>
    (socket) =>
      socket.end(`HTTP/1.1 ${code} X\r\n${fields}\r\n`);

  test.each([
    ['HTTP_502', 'http', status(502), 2],
    ['HTTP_503', 'http', status(503), 2],
    ['HTTP_504', 'http', status(504), 2],
    ['HTTP_403', 'http', status(403), 1],
    ['ENETUNREACH', 'socks5', socksReply(3), 2],
    ['EHOSTUNREACH', 'socks5', socksReply(4), 2],
    ['ETIMEDOUT', 'socks5', socksReply(6), 2],
    ['SOCKS_REFUSED', 'socks5', socksReply(2), 1],
  ])('%s is retried as it would be directly', async (reason, scheme, answer, count) => {
    const proxy = await serveRaw(answer);
    const client = createClient({ proxy: `${scheme}://127.0.0.1:${proxy.port}`, retry: { limit: 1, delay: 0 } });
    expect(await failure(client.post('https://127.0.0.1:1'))).toMatchObject({ code: 'PROXY', reason, sent: false });
    expect(proxy.connections()).toBe(count);
  });

  test.each([
    ['ann:pw@', 'Proxy-Authenticate: Negotiate\r\nProxy-Authenticate: NTLM\r\n', 'wants Negotiate or NTLM,'],
    ['ann:pw@', 'Proxy-Authenticate: Digest realm="a, Basic b", qop=auth\r\n', 'wants Digest,'],
    ['ann:pw@', 'Proxy-Authenticate: NTLM, Basic realm="a"\r\n', 'check the user name'],
    ['', 'Proxy-Authenticate: Basic realm="a"\r\n', 'put a user name'],
  ])('a 407 says what the proxy wants (%#)', async (login, fields, advice) => {
    const { port } = await serveRaw(status(407, fields));
    const client = createClient({ proxy: `http://${login}127.0.0.1:${port}` });
    expect((await failure(client.get('https://127.0.0.1:1'))).message).toContain(advice);
  });
});
