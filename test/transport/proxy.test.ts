import { inspect } from 'node:util';
import { createClient } from 'stepwire';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { certificates } from '#support/certificates';
import { httpProxy, socksProxy, withLogin } from '#support/proxy';
import { failure, refusingUrl, reply, serve, serveRaw, serveStream } from '#support/server';
import { eventually } from '#support/time';

const pki = await certificates();
const { ca } = pki;
const echo = (req, res) => req.pipe(res.writeHead(200, { 'content-type': 'text/plain' }));
const hello = reply(200, 'hello');
const origins = { http: () => serveStream(echo), https: () => serveStream(echo, pki.server) };
const proxies = {
  http: httpProxy,
  https: (options) => httpProxy({ ...options, tls: pki.server }),
  socks5: socksProxy,
};
const printed = (value) =>
  [String(value), value.stack, JSON.stringify(value), inspect(value, { depth: 20 })].join('\n');

afterEach(() => vi.unstubAllEnvs());

function environment(variables) {
  for (const name of ['http_proxy', 'https_proxy', 'all_proxy', 'no_proxy', 'request_method']) {
    vi.stubEnv(name, undefined);
    vi.stubEnv(name.toUpperCase(), undefined);
  }
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
}

describe.each([
  ['undici', () => ({})],
  ['node:http', () => ({ adapter: nodeHttpAdapter() })],
])('over %s', (_name, transport) => {
  function clientWith(options) {
    const client = createClient({ ...transport(), tls: { ca }, retry: false, ...options });
    onTestFinished(() => client.close());
    return client;
  }

  describe.each(Object.keys(proxies))('a %s proxy', (kind) => {
    test.each(Object.keys(origins))('carries large bodies to an %s origin, on one connection', async (scheme) => {
      const [origin, proxy] = [await origins[scheme](), await proxies[kind]({ login: 'u:p#' })];
      const client = clientWith({ proxy: { url: withLogin(proxy.url, 'u:p%23'), tls: { ca } } });
      for (const body of ['a', 'b'.repeat(300_000)]) {
        expect((await client.post(origin.url, { body })).data === body).toBe(true);
      }
      if (kind === 'socks5' || scheme === 'https') expect(proxy.connections()).toBe(1);
      expect(proxy.requests).not.toEqual([]);
      await client.close();
      await eventually(() => expect(proxy.open()).toBe(0));
    });

    test("leaves the origin's name for the proxy to look up", async () => {
      const [origin, proxy, lookup] = [await origins.https(), await proxies[kind](), vi.fn()];
      await clientWith({ proxy: { url: proxy.url, tls: { ca } }, lookup }).get(`https://localhost:${origin.port}`);
      expect(lookup).not.toHaveBeenCalled();
      expect(proxy.requests).toMatchObject([
        kind === 'socks5' ? { type: 'name', host: 'localhost' } : { url: `localhost:${origin.port}` },
      ]);
    });

    test('is given an IPv6 origin', async () => {
      const [origin, proxy] = [await origins.https(), await proxies[kind]()];
      const client = clientWith({ proxy: { url: proxy.url, tls: { ca } }, tls: { ca, servername: 'localhost' } });
      await client.get(`https://[::1]:${origin.port}`);
      expect(proxy.requests).toMatchObject([
        kind === 'socks5' ? { type: 'ipv6', host: '1'.padStart(32, '0') } : { url: `[::1]:${origin.port}` },
      ]);
    });

    test('refusing the password is PROXY, and the password is never printed', async () => {
      const [origin, proxy] = [await origins.https(), await proxies[kind]({ login: 'u:right' })];
      const client = clientWith({ proxy: { url: withLogin(proxy.url, 'u:hunter2'), tls: { ca } } });
      const error = await failure(client.get(origin.url));
      expect(error).toMatchObject({ code: 'PROXY', reason: kind === 'socks5' ? 'SOCKS_AUTH' : 'HTTP_407' });
      expect(error.message).toContain('user name and password');
      for (const secret of ['hunter2', btoa('u:hunter2')]) expect(printed(error)).not.toContain(secret);
      expect(origin.connections()).toBe(0);
      await eventually(() => expect(proxy.open()).toBe(0));
    });

    test('that is down is PROXY', async () => {
      const down = await refusingUrl();
      const proxy = withLogin(down.replace('http', kind), 'u:hunter2');
      const error = await failure(clientWith({ proxy }).get((await serve()).url));
      expect(error).toMatchObject({ code: 'PROXY', reason: 'ECONNREFUSED' });
      expect(printed(error)).not.toContain('hunter2');
    });

    test('that cannot reach the origin is PROXY', async () => {
      const client = clientWith({ proxy: { url: (await proxies[kind]()).url, tls: { ca } } });
      const error = await failure(client.get((await refusingUrl()).replace('http', 'https')));
      expect(error).toMatchObject({ code: 'PROXY', reason: kind === 'socks5' ? 'ECONNREFUSED' : 'HTTP_502' });
    });

    test('that hangs up is PROXY', async () => {
      const proxy = (await serveRaw((socket) => socket.end())).url.replace('http', kind);
      const error = await failure(clientWith({ proxy }).get((await origins.https()).url));
      expect(error).toMatchObject({ code: 'PROXY', reason: 'ECONNRESET' });
    });

    test("does not hide the origin's bad certificate", async () => {
      const origin = await serveStream(echo, await pki.otherName());
      const proxy = await proxies[kind]();
      const error = await failure(clientWith({ proxy: { url: proxy.url, tls: { insecure: true } } }).get(origin.url));
      expect(error).toMatchObject({ code: 'TLS', reason: 'ERR_TLS_CERT_ALTNAME_INVALID' });
      await eventually(() => expect(proxy.open()).toBe(0));
    });

    test('that stalls is a connect timeout, and its socket is closed', async () => {
      const stalled = await serveRaw(() => {});
      const client = clientWith({ proxy: stalled.url.replace('http', kind), timeout: { connect: 150 } });
      expect(await failure(client.get((await origins.https()).url))).toMatchObject({
        code: 'TIMEOUT',
        phase: 'connect',
      });
      await eventually(() => expect(stalled.open()).toBe(0));
    });

    test('is left when the call is aborted during the tunnel', async () => {
      const controller = new AbortController();
      const stalled = await serveRaw(() => controller.abort());
      const client = clientWith({ proxy: stalled.url.replace('http', kind) });
      const error = await failure(client.get((await origins.https()).url, { signal: controller.signal }));
      expect(error.code).toBe('ABORTED');
      await eventually(() => expect(stalled.open()).toBe(0));
    });
  });

  test('an http URL goes in absolute form, without its fragment or login', async () => {
    const [origin, proxy] = [await serve(hello), await httpProxy()];
    await clientWith({ proxy: proxy.url }).get(`${withLogin(origin.url, 'a:b')}/a?b=1#c`);
    expect(proxy.requests).toMatchObject([
      { method: 'GET', url: `${origin.url}/a?b=1`, headers: { host: `127.0.0.1:${origin.port}` } },
    ]);
  });

  test("an https URL goes by CONNECT, and neither side sees the other's headers", async () => {
    const origin = await serveStream((req, res) => reply(200, req.headers)(req, res), pki.server);
    const proxy = await httpProxy({ login: 'u:p#' });
    const client = clientWith({ proxy: { url: withLogin(proxy.url, 'u:p%23'), headers: { 'x-team': 'a' } } });
    const { data } = await client.get(origin.url, { headers: { 'x-own': 'b' } });
    const authority = `127.0.0.1:${origin.port}`;
    expect(proxy.requests).toMatchObject([
      { method: 'CONNECT', url: authority, headers: { host: authority, 'x-team': 'a' } },
    ]);
    expect(proxy.requests[0].headers).not.toHaveProperty('x-own');
    expect(Object.keys(data).filter((name) => /^(x|proxy)-/.test(name))).toEqual(['x-own']);
  });

  test('a forwarding connection is kept only when proxy.headers asks', async () => {
    const [origin, once, kept] = [await origins.http(), await httpProxy(), await httpProxy()];
    const client = clientWith({});
    for (let turn = 0; turn < 2; turn++) {
      await client.get(origin.url, { proxy: once.url });
      await client.get(origin.url, { proxy: { url: kept.url, headers: { connection: 'keep-alive' } } });
    }
    expect([once.connections(), kept.connections()]).toEqual([2, 1]);
  });

  test('a 407 to a forwarded request is STATUS, and the password is never printed', async () => {
    const proxy = withLogin((await httpProxy({ login: 'u:right' })).url, 'u:hunter2');
    const client = clientWith({ proxy });
    const error = await failure(client.get((await serve()).url));
    expect(error).toMatchObject({ code: 'STATUS', response: { status: 407 } });
    for (const value of [error, error.response, error.response.request, client]) {
      expect(printed(value)).not.toMatch(new RegExp(`hunter2|${btoa('u:hunter2')}`));
    }
  });

  test("an https proxy is verified by proxy.tls, not by the origin's tls", async () => {
    const error = await failure(clientWith({ proxy: (await proxies.https()).url }).get((await serve()).url));
    expect(error.code).toBe('PROXY');
    expect(error.message).toContain('proxy.tls.ca');
  });

  test('an https proxy gets its own client certificate', async () => {
    const proxy = await httpProxy({ tls: { ...pki.server, ca, requestCert: true } });
    const client = clientWith({ proxy: { url: proxy.url, tls: { ca, ...pki.client } } });
    expect((await client.get((await serve(hello)).url)).data).toBe('hello');
  });

  test.each([
    ['http', 'https', (socket) => socket.end('HTTP/1.1 200 OK\r\n\r\n')],
    ...['http', 'https'].map((scheme) => [
      'socks5',
      scheme,
      (socket, data) =>
        data.length === 3 ? socket.write(Buffer.from([5, 0])) : socket.end(Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0])),
    ]),
  ])('a %s tunnel to an %s origin that closes as it opens fails without a timeout', async (kind, scheme, handler) => {
    const proxy = (await serveRaw(handler)).url.replace('http', kind);
    const error = await failure(clientWith({ proxy, timeout: 3000 }).get((await origins[scheme]()).url));
    expect(['NETWORK', 'PROXY']).toContain(error.code);
  });

  test('different proxies, logins and headers never share a socket', async () => {
    const [origin, a, b] = [await origins.https(), await httpProxy(), await httpProxy()];
    const client = clientWith({});
    const settings = () => [
      false,
      a.url,
      b.url,
      withLogin(a.url, 'u:1'),
      withLogin(a.url, 'u:2'),
      { url: a.url, headers: { 'x-team': '1' } },
      { url: a.url, headers: new Headers({ 'x-team': '2' }) },
    ];
    for (const proxy of [...settings(), ...settings()]) await client.get(origin.url, { proxy });
    expect([origin.connections(), a.connections(), b.connections()]).toEqual([7, 5, 1]);
  });

  test('a proxy object that is changed between calls is read again', async () => {
    const [origin, a, b] = [await origins.https(), await httpProxy(), await httpProxy()];
    const client = clientWith({});
    const proxy = { url: new URL(a.url) };
    await client.get(origin.url, { proxy });
    proxy.url.port = b.port;
    await client.get(origin.url, { proxy });
    expect([a.connections(), b.connections()]).toEqual([1, 1]);
  });

  test('a SOCKS5 login over 255 bytes is refused', async () => {
    const proxy = withLogin((await socksProxy({ login: 'u:p' })).url, `u:${'é'.repeat(128)}`);
    const error = await failure(clientWith({ timeout: 20_000 }).get((await serve()).url, { proxy }));
    expect(error).toMatchObject({ code: 'INVALID_OPTION', message: expect.stringContaining('255 bytes') });
  });

  test.each([
    'ftp://u:hunter2@127.0.0.1',
    'http://u:hunter2#@127.0.0.1',
    'http://127.0.0.1:1/hunter2@127.0.0.1',
    { url: 'socks4://u:hunter2@127.0.0.1' },
    { headers: {} },
    true,
  ])('the proxy %j is refused', async (proxy) => {
    const error = await failure(clientWith({}).get((await serve()).url, { proxy }));
    expect(error.code).toBe('INVALID_OPTION');
    expect(printed(error)).not.toContain('hunter2');
  });

  describe("proxy: 'env'", () => {
    test.each([
      ['http_proxy', 'http', 1],
      ['HTTP_PROXY', 'http', 1],
      ['https_proxy', 'https', 1],
      ['HTTPS_PROXY', 'https', 1],
      ['all_proxy', 'http', 1],
      ['ALL_PROXY', 'https', 1],
      ['http_proxy', 'https', 0],
      ['https_proxy', 'http', 0],
    ])('%s and an %s URL make %i proxied requests', async (name, scheme, count) => {
      const proxy = await httpProxy();
      environment({ [name]: `127.0.0.1:${proxy.port}` });
      await clientWith({ proxy: 'env' }).get((await origins[scheme]()).url);
      expect(proxy.requests).toHaveLength(count);
    });

    test('is not the default, and proxy: false overrides it', async () => {
      const [origin, proxy] = [await serve(), await httpProxy()];
      environment({ http_proxy: proxy.url });
      await clientWith({}).get(origin.url);
      await clientWith({ proxy: 'env' }).get(origin.url, { proxy: false });
      expect([origin.requests.length, proxy.connections()]).toEqual([2, 0]);
    });

    test('HTTP_PROXY is ignored under CGI', async () => {
      const proxy = await httpProxy();
      environment({ HTTP_PROXY: proxy.url, REQUEST_METHOD: 'GET' });
      await clientWith({ proxy: 'env' }).get((await serve()).url);
      expect(proxy.connections()).toBe(0);
    });

    test.each(['no_proxy', 'NO_PROXY'])('chooses again on each hop, by scheme and %s', async (name) => {
      const last = await serveStream(hello, pki.server);
      const direct = await serve(reply(302, '', { location: last.url }));
      const first = await serve(reply(302, '', { location: direct.url }));
      const [plain, socks] = [await httpProxy({ login: 'u:p' }), await socksProxy()];
      environment({
        http_proxy: withLogin(plain.url, 'u:p'),
        https_proxy: socks.url,
        [name]: `127.0.0.1:${direct.port}`,
      });
      expect((await clientWith({ proxy: 'env' }).get(first.url)).data).toBe('hello');
      expect(plain.requests).toMatchObject([{ url: `${first.url}/` }]);
      expect(direct.requests[0].headers).not.toHaveProperty('proxy-authorization');
      expect(socks.requests).toMatchObject([{ port: last.port }]);
    });

    test('a bad variable is named, and its value is not shown', async () => {
      environment({ http_proxy: 'ftp://u:hunter2@127.0.0.1' });
      const error = await failure(clientWith({ proxy: 'env' }).get((await serve()).url));
      expect(error).toMatchObject({ code: 'INVALID_OPTION', message: expect.stringContaining('http_proxy') });
      expect(printed(error)).not.toContain('hunter2');
    });
  });
});
