import { format, inspect } from 'node:util';
import { createClient, createResponse, defineStep, isSecretName, option, redactHeaders, redactUrl } from 'stepwire';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import { describe, expect, test } from 'vitest';
import { failure, reply, serve, serveRaw } from '#support/server';

const SECRETS = [
  'X-Auth-Key',
  'ocp-apim-subscription-key',
  'x-session-id',
  'X-FUNCTIONS-KEY',
  'x-jwt-assertion',
  'x-hub-signature',
  'x-passwd',
  'x-idempotency-key-secret',
];
const OTHERS = [
  'Idempotency-Key',
  'x-idempotency-key',
  'sec-websocket-key',
  'x-author',
  'x-design',
  'x-bypass',
  'x-request-id',
  'www-authenticate',
  'x-oauth-scopes',
];
const named = (names, value) => Object.fromEntries(names.map((name) => [name, value]));

test.each([...SECRETS.map((name) => [name, true]), ...OTHERS.map((name) => [name, false])])(
  '%s is a secret in a header and in a query alike: %s',
  (name, secret) => {
    const shown = [redactHeaders([[name, 'hush']])[name], redactUrl(`/?${name}=hush`)];
    expect([isSecretName(name), ...shown.map((text) => !text.includes('hush'))]).toEqual([secret, secret, secret]);
  },
);

test('a name that is percent-encoded is still a secret', () => {
  expect(redactUrl('/?%74oken=hush')).toBe('/?%74oken=[redacted]');
});

test('a secret in a URL inside a query or any header is hidden, and a harmless one is not', () => {
  const encode = encodeURIComponent;
  for (const inner of ['https://b.test/?token=hush', 'https://ann:hush@b.test/', `/?back=${encode('/?sig=hush')}`]) {
    expect(redactUrl(`/?next=${encode(inner)}&page=2`)).toBe('/?next=[redacted]&page=2');
    expect(
      JSON.stringify(
        redactHeaders([
          ['x-original-url', inner],
          ['link', `<${inner}>`],
        ]),
      ),
    ).not.toContain('hush');
  }
  const harmless = `/?next=${encode('https://b.test/?page=2')}&to=ann%40b.test`;
  expect(redactUrl(harmless)).toBe(harmless);
});

describe('on another origin', () => {
  const headers = { ...named(SECRETS, 'hush'), ...named(OTHERS, 'plain') };
  test.each([
    ['a redirect', (client) => client.get('/')],
    ['an absolute URL', (client, url) => client.get(url)],
    ['extend', (client, url) => client.extend({ baseUrl: url }).get('/')],
  ])('by %s, secrets stay behind, and a 401 says so', async (_how, go) => {
    const abroad = await serve(reply(401));
    const home = await serve(reply(302, '', { location: abroad.url }));
    const error = await failure(go(createClient({ baseUrl: home.url, headers, auth: { bearer: 'hush' } }), abroad.url));
    const values = Object.values(abroad.requests[0].headers);
    expect([values.join().includes('hush'), values.filter((value) => value === 'plain').length]).toEqual([
      false,
      OTHERS.length,
    ]);
    expect(error.message).toMatch(/credentials \(x-auth-key, .*, auth\) were dropped/);
  });

  test('a 401 on the same origin, or for credentials given anew, blames no move', async () => {
    const { url } = await serve(reply(401));
    const client = createClient({ baseUrl: 'http://127.0.0.1:1', auth: { bearer: 'a' } });
    for (const call of [
      createClient({ auth: { bearer: 'a' } }).get(url),
      client.get(url, { auth: { bearer: 'b' } }),
    ].map(failure)) {
      expect((await call).message).not.toContain('dropped');
    }
  });
});

describe('no printer shows a secret', () => {
  const printers = [
    (value) => inspect(value, { depth: null }),
    // Node reports an uncaught error so.
    (value) => inspect(new Error('odd', { cause: value }), { customInspect: false, depth: null }),
    (value) => inspect(value, { customInspect: false, showHidden: true, depth: null }),
    (value) => format('%o %s', value, value),
    (value) => JSON.stringify(value),
  ];
  function expectSilent(values) {
    for (const [name, value] of Object.entries(values)) {
      for (const print of printers) expect(print(value), name).not.toMatch(/hush|68 75 73 68|104, +117, +115, +104/);
    }
  }

  describe.each([
    ['the default adapter', () => ({})],
    ['node-http', () => ({ adapter: nodeHttpAdapter() })],
  ])('on %s', (_name, adapter) => {
    const make = () =>
      createClient({
        ...adapter(),
        auth: { bearer: 'hush' },
        headers: { 'x-own': 'hush', cookie: 'a=hush' },
        sensitiveHeaders: ['X-Own'],
        params: { api_key: 'hush' },
        state: { note: 'hush' },
        retry: false,
      });

    test.each([false, true])('in a message, an error or a client (stream: %s)', async (stream) => {
      const answer = (status) => reply(status, { access_token: 'hush' }, { 'set-cookie': 'a=hush', 'x-own': 'hush' });
      const { url } = await serve(reply(307, '', { location: '/next?sig=hush' }), answer(200), answer(400));
      const client = make();
      const response = await client.post(url, { json: { password: 'hush' }, stream });
      const error = await failure(client.get(url));
      const { request, headers, body } = response;
      const inherited = request.clientOptions.headers;
      expectSilent({ client, response, request, headers, sent: request.headers, inherited, error });
      expect(inspect([body, request.body], { customInspect: false, depth: null })).not.toContain('hush');
      await body.cancel();
    });

    test('in the cause of a response that does not parse', async () => {
      const { url } = await serveRaw((socket) =>
        socket.end('HTTP/1.1 200 OK\r\nbad name: 1\r\nset-cookie: a=hush\r\n\r\n'),
      );
      expectSilent({ error: await failure(make().get(url)) });
    });
  });

  test('and a response can still be spread, changed and put behind a Proxy', async () => {
    const { url } = await serve(reply(200, { a: 1 }));
    const response = await createClient().get(`${url}/?token=hush`);
    const copy = createResponse({ ...response, status: 201 });
    expect([copy.url, copy.data, await copy.text()]).toEqual([`${url}/?token=hush`, { a: 1 }, '{"a":1}']);
    const proxy = new Proxy(response, {});
    proxy.data = 2;
    expect([response.data, proxy.connection.reused, proxy.url]).toEqual([2, false, copy.url]);
  });
});

test('a step that is added after a move keeps its defaults, and one from before loses them', async () => {
  const { url, requests } = await serve();
  const keyed = (name) =>
    defineStep({
      name,
      options: { [name]: option({ default: 'mine', sensitive: true }) },
      onRequest: (request) => request.withHeader(`x-${name}`, request.options[name]),
    });
  const parent = createClient({ baseUrl: 'http://127.0.0.1:1' }).use(keyed('before'));
  await parent
    .extend({ baseUrl: url, steps: keyed('beside') })
    .use(keyed('after'))
    .get('/');
  expect(['before', 'beside', 'after'].map((name) => requests[0].headers[`x-${name}`])).toEqual([
    undefined,
    'mine',
    'mine',
  ]);
});
