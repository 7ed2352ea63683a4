import { gzipSync } from 'node:zlib';
import { createClient } from 'stepwire';
import { cache, cacheStatus } from 'stepwire/cache';
import { cookies, createJar } from 'stepwire/cookies';
import { breaker, dedupe } from 'stepwire/limits';
import { sigv4 } from 'stepwire/sigv4';
import { expect, test } from 'vitest';
import { endless, failure, refusingUrl, reply, serve } from '#support/server';
import { eventually, holdClock } from '#support/time';

const make = (options = {}) => createClient({ retry: false, ...options }).use(dedupe());
const times = (count, call) => Promise.all(Array.from({ length: count }, (_, index) => call(index)));

/** A server that answers no GET until `open()` is called. */
async function gated(handler = reply(200, { n: 1 })) {
  let open: (value?: unknown) => void;
  const gate = new Promise((resolve) => {
    open = resolve;
  });
  const server = await serve(async (req, res) => {
    if (req.method === 'GET') await gate;
    handler(req, res);
  });
  return { ...server, open, has: (count) => eventually(() => expect(server.requests).toHaveLength(count)) };
}

test('equal calls share one request, and each gets its own data', async () => {
  const server = await serve(
    reply(200, gzipSync('{"n":1}'), { 'content-type': 'application/json', 'content-encoding': 'gzip' }),
  );
  const client = make({ auth: { bearer: 'a' } });
  const [a, b, c] = await times(3, (index) => client.get(server.url, { decode: index === 2 ? 'text' : 'auto' }));
  a.data.n = 2;
  expect([b.data, c.data, server.requests.length]).toEqual([{ n: 1 }, '{"n":1}', 1]);
  expect([a.state === b.state, b.timings.total > 0]).toEqual([false, true]);
  await client.get(server.url);
  expect(server.requests).toHaveLength(2);
});

test('bytes are not shared either', async () => {
  const [server, client] = [await serve(reply(200, Buffer.alloc(100_000, 1))), make()];
  const [a, b] = await times(2, () => client.get(server.url));
  a.data.fill(0);
  expect(b.data[0]).toBe(1);
});

test.each([
  ['a token', (n) => ({ auth: { bearer: `t${n}` } })],
  ['what an auth function gives', (n) => ({ auth: async () => `t${n}` })],
  ['any header', (n) => ({ headers: { 'x-tenant': n } })],
  ['a query', (n) => ({ params: { n } })],
  ['their jars, both empty', () => ({ jar: createJar() })],
  ['a limit', (n) => ({ maxSize: 100 + n })],
  ['nothing, with stream', () => ({ stream: true })],
  ['nothing, with dedupe: false', () => ({ dedupe: false })],
  ['nothing, with POST', () => ({ method: 'POST' })],
])('calls that differ in %s share nothing', async (_name, options) => {
  const [server, client] = [await serve(), make().use(cookies())];
  await times(2, (n) => client.request(server.url, options(n)));
  expect(server.requests).toHaveLength(2);
});

test.each([
  ['x-api-key', ['k0', 'k1']],
  ['x-tenant', ['k0', 'k1']],
  ['accept-language', ['k0', 'k1']],
  ['x-request-id', ['k0', 'k0']],
  ['traceparent', ['k0', 'k0']],
])('when an inner step adds %s unseen, two calls get %j', async (name, answers) => {
  const server = await serve((req, res) => res.end(req.headers[name]));
  let count = 0;
  const client = make({ decode: 'text' }).use({
    name: 'key',
    phase: 'send',
    onRequest: (request) => request.withHeader(name, `k${count++}`),
  });
  expect((await times(2, () => client.get(server.url))).map(({ data }) => data)).toEqual(answers);
});

test('a child with an inner step of its own does not get the answer to its parent', async () => {
  const server = await serve((req, res) => res.end(req.headers['x-api-key'] ?? 'nobody'));
  const parent = make({ decode: 'text' });
  const child = parent
    .extend()
    .use({ name: 'key', phase: 'send', onRequest: (request) => request.withHeader('x-api-key', 'k') });
  const responses = await Promise.all([parent.get(server.url), child.get(server.url)]);
  expect(responses.map(({ data }) => data)).toEqual(['nobody', 'k']);
});

test('it shares what cookies, sigv4 and the cache see, and passes on what they note', async () => {
  const server = await serve(reply(200, 'a', { 'set-cookie': 'a=1' }));
  const client = make().use([cookies(), cache(), sigv4({ service: 's3', accessKeyId: 'a', secretAccessKey: 'b' })]);
  await client.get(server.url);
  const responses = await times(3, () => client.get(server.url));
  expect([server.requests.length, responses.map(cacheStatus)]).toEqual([2, ['miss', 'miss', 'miss']]);
});

test("the first caller's abort harms no other", async () => {
  const [server, client, controller] = [await gated(), make(), new AbortController()];
  const [first, second] = [failure(client.get(server.url, { signal: controller.signal })), client.get(server.url)];
  await server.has(1);
  controller.abort();
  expect((await first).code).toBe('ABORTED');
  server.open();
  expect([(await second).data, server.requests.length]).toEqual([{ n: 1 }, 1]);
});

test('the request ends when its last caller has left', async () => {
  const [server, client, controller] = [await gated(), make(), new AbortController()];
  const calls = times(2, () => failure(client.get(server.url, { signal: controller.signal })));
  await server.has(1);
  controller.abort();
  await calls;
  await eventually(() => expect(client.defaults.adapter.stats()).toEqual([]));
  await client.close();
});

test('a caller who joined later is not held to the time of the first', async () => {
  const clock = holdClock();
  const [server, client] = [await gated(), make({ timeout: 40 })];
  const first = failure(client.get(server.url));
  await server.has(1);
  clock.advance(30);
  const second = client.get(server.url);
  clock.advance(10);
  expect((await first).phase).toBe('total');
  await server.has(2);
  server.open();
  expect((await second).status).toBe(200);
});

test.each(['total', 'attempt'])('a breaker counts the %s timeout of a shared request', async (phase) => {
  const clock = holdClock();
  const [server, client] = [await gated(), make({ timeout: { [phase]: 30 } }).use(breaker({ failures: 1 }))];
  const call = failure(client.get(server.url));
  await server.has(1);
  await clock.pass(30);
  expect(await call).toMatchObject({ phase, sent: true });
  await eventually(() => expect(client.defaults.adapter.stats()).toEqual([]));
  expect((await failure(client.get(server.url))).code).toBe('CIRCUIT_OPEN');
});

test('each caller gets an error of its own', async () => {
  const [url, client] = [await refusingUrl(), make()];
  const [a, b] = await times(2, () => failure(client.get(url)));
  expect([a === b, a.state === b.state]).toEqual([false, false]);
  expect(b).toMatchObject({ code: 'NETWORK', reason: 'ECONNREFUSED', sent: false, message: a.message });
  expect(b.message.match(/GET /g)).toHaveLength(1);
});

test('a read that begins after a write does not join an older one', async () => {
  const [server, client] = [await gated(), make()];
  const before = client.get(server.url);
  await server.has(1);
  await client.put(server.url);
  const after = client.get(server.url);
  await server.has(3);
  server.open();
  await Promise.all([before, after]);
});

test('a read that begins after a new cookie does not join an older one', async () => {
  const server = await gated((req, res) => res.setHeader('set-cookie', 'user=bob').end(req.headers.cookie ?? 'nobody'));
  const client = make({ decode: 'text' }).use(cookies());
  const before = client.get(server.url);
  await server.has(1);
  await client.head(`${server.url}/login`);
  const after = client.get(server.url);
  await server.has(3);
  server.open();
  expect([(await before).data, (await after).data]).toEqual(['nobody', 'user=bob']);
});

test('maxSize bounds the shared body, and the body of a redirect is not read', async () => {
  const server = await serve(endless(), endless(undefined, { location: '/b' }, 302), reply(200, 'b'));
  expect((await failure(make({ maxSize: 1e5 }).get(server.url))).code).toBe('TOO_LARGE');
  expect((await make().get(server.url)).data).toBe('b');
});

test('a retry through it still asks the server, and not the cache', async () => {
  const server = await serve(reply(200, 'pending'), reply(200, 'done'));
  const retry = { delay: 0, when: ({ response }) => response.data === 'pending' };
  const client = make({ retry }).use(cache({ ttl: 60_000 }));
  expect((await client.get(server.url)).data).toBe('done');
});
