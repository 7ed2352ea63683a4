// Built-in steps treat a stranger's options and headers by what they declare, as they do each other's.
import { AsyncLocalStorage } from 'node:async_hooks';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import * as stepwire from 'stepwire';
import { fetchAdapter } from 'stepwire/adapter-fetch';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import { undiciAdapter } from 'stepwire/adapter-undici';
import { balance } from 'stepwire/balance';
import { behaviour } from 'stepwire/behaviour';
import { cache } from 'stepwire/cache';
import { createJar } from 'stepwire/cookies';
import { download } from 'stepwire/download';
import { toFetch } from 'stepwire/fetch';
import { publicOnly } from 'stepwire/guard';
import { breaker, dedupe } from 'stepwire/limits';
import { oauth2 } from 'stepwire/oauth2';
import { paginate, writableBody } from 'stepwire/streams';
import { describe, expect, onTestFinished, test } from 'vitest';
import { collect, endless, failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';

const { createClient, createResponse, option, ROLE, StepwireError } = stepwire;
const declaring = (rule, more) => ({ name: 'own', options: { own: option(rule) }, ...more });

describe('dedupe', () => {
  const user = new AsyncLocalStorage();
  const adding = (header, more) => ({
    name: header,
    phase: 'send',
    onRequest: (request) => request.withHeader(header, user.getStore()),
    ...more,
  });
  const identity = () => 'key-1';
  async function requestsOfTwoCalls(steps, optionsOf = () => ({})) {
    const server = await serve();
    const client = createClient().use([dedupe(), steps]);
    await Promise.all(['ann', 'bob'].map((name) => user.run(name, () => client.get(server.url, optionsOf(name)))));
    return server.requests.length;
  }

  test.each([
    ['a secret header of a step with an identity', adding('x-signature', { identity }), 1],
    ['a header that a step declares', adding('X-Due', { [ROLE]: { adds: ['X-Due'] } }), 1],
    ['a request id from an outer step', adding('x-request-id', { phase: 'call' }), 1],
    ["a router's choice", { name: 'r', [ROLE]: { is: 'route' }, onRequest: (r) => r.with({ url: `${r.url}v2` }) }, 1],
    ['another header of a step with an identity', adding('x-tenant', { identity }), 2],
    ['a header that a step does not declare', adding('authorization', { identity, [ROLE]: { adds: ['x-b'] } }), 2],
    ['a header of a step whose identity is undefined', adding('authorization', { identity() {} }), 2],
    ['a header beside a step with an identity', [publicOnly({ allow: ['127.0.0.1'] }), adding('authorization')], 2],
    [
      "a header over a signer's",
      [
        adding('authorization', { identity, name: 's', onRequest: (r) => r.withHeader('authorization', 's') }),
        adding('authorization'),
      ],
      2,
    ],
    ['an idempotency key from an outer step', adding('idempotency-key', { phase: 'call' }), 2],
    ['an id that names a payment', adding('x-payment-request-id', { phase: 'call' }), 2],
    [
      'an option from an inner step',
      declaring({}, { phase: 'send', onRequest: (r) => r.with({ options: { own: user.getStore() } }) }),
      2,
    ],
    ['identities that differ', adding('authorization', { identity: () => user.getStore() }), 2],
  ])('with %s, two calls make the right number of requests', async (_name, steps, expected) => {
    expect(await requestsOfTwoCalls(steps)).toBe(expected);
  });

  test.each([
    ['caller-only', 1],
    ['url', 1],
    ['route', 2],
    [undefined, 2],
  ])('calls that differ in an option with the effect %s make %i', async (effect, expected) => {
    expect(await requestsOfTwoCalls(declaring({ effect }), (name) => ({ own: name }))).toBe(expected);
  });

  test.each(['takes-body', 'watches-body'])('an option with the effect %s is never shared', async (effect) => {
    expect(await requestsOfTwoCalls(declaring({ effect }), () => ({ own: true }))).toBe(2);
  });

  test("an inner step's options take effect", async () => {
    const { url } = await serve(reply(200, { a: 1 }));
    const setting = (options) =>
      createClient().use([dedupe(), { name: 's', phase: 'send', onRequest: (r) => r.with({ options }) }]);
    expect((await setting({ decode: 'text' }).get(url)).data).toBe('{"a":1}');
    expect((await failure(setting({ maxSize: 2 }).get(url))).code).toBe('TOO_LARGE');
  });

  test("the deadline of a shared request is its caller's", async () => {
    const deadlines = [];
    const note = (phase) => ({ name: phase, phase, onRequest: ({ deadline }) => void deadlines.push(deadline) });
    const client = createClient({ timeout: 30_000, retry: { delay: 5 } }).use([dedupe(), note('call'), note('send')]);
    await client.get((await serve(reply(503), reply())).url);
    expect(deadlines).toEqual([deadlines[0], deadlines[0], deadlines[0]]);
  });

  test('calls that differ in their total timeout are shared', async () => {
    expect(await requestsOfTwoCalls([], (name) => ({ timeout: name === 'ann' ? 30_000 : 40_000 }))).toBe(1);
  });

  test("a stranger's size limit bounds the shared body", async () => {
    const client = createClient()
      .remove('max-size')
      .use([dedupe(), declaring({ effect: 'size-limit' })]);
    expect(await failure(client.get((await serve(endless())).url, { own: 1e5 }))).toMatchObject({
      code: 'TOO_LARGE',
      limit: 1e5,
    });
  });

  test('each caller that stops at a redirect gets its late body', async () => {
    let end = () => {};
    const server = await serve((_req, res) => {
      res.writeHead(302, { location: '/b', 'content-type': 'text/plain' }).flushHeaders();
      end = () => res.writableEnded || res.end('moved');
    });
    const client = createClient({ redirect: { onRedirect: () => void end() || false } }).use(dedupe());
    const responses = await Promise.all([1, 2].map(() => client.get(server.url)));
    expect([responses.map(({ data }) => data), server.requests.length]).toEqual([['moved', 'moved'], 1]);
  });

  test('the endless body of a redirect is closed once all have followed it', async () => {
    const target = await serve(reply(200, 'b'));
    const server = await serve(endless(undefined, { location: target.url }, 302));
    const client = createClient({ maxSize: Number.POSITIVE_INFINITY }).use(dedupe());
    await Promise.all([1, 2].map(() => client.get(server.url)));
    await eventually(() => expect(server.open()).toBe(0));
  });
});

test.each([
  [{ via: 'dead' }, undefined],
  [{ tune: 'any' }, 'CIRCUIT_OPEN'],
])("after failures with a stranger's option %j, a plain call gets %s from the breaker", async (options, code) => {
  const adapter = {
    name: 'own',
    options: { via: option({ effect: 'route' }), tune: option({ effect: 'connection' }) },
    send: async ({ options }) =>
      options.via || options.tune
        ? Promise.reject(new StepwireError('NETWORK', 'no', { reason: 'ECONNREFUSED' }))
        : createResponse(),
  };
  const client = createClient({ adapter, retry: false }).use(breaker({ failures: 1 }));
  await failure(client.get('http://localhost', options));
  expect((await client.safe.get('http://localhost')).error?.code).toBe(code);
});

test('the breaker tells routes apart by the dispatcher in fetchInit, and not by its other fields', async () => {
  const client = createClient({
    adapter: fetchAdapter({ fetch: () => new Response('', { status: 500 }) }),
    retry: false,
  });
  client.use(breaker({ failures: 1 }));
  const codes = [];
  for (const fetchInit of [{ dispatcher: new Map([[1, 1]]) }, { next: { tags: ['a'] } }, { next: { tags: ['b'] } }]) {
    codes.push((await failure(client.get('http://localhost', { fetchInit }))).code);
  }
  expect(codes).toEqual(['STATUS', 'STATUS', 'CIRCUIT_OPEN']);
});

test.each([
  [{ adds: ['X-Due'] }, {}, 1],
  [{ adds: ['X-Due'] }, { vary: 'x-due' }, 2],
  [{}, {}, 2],
])(
  "with an inner step's header declared as %j and the response %j, the cache makes %i requests",
  async (role, more, count) => {
    const { url, requests } = await serve(reply(200, 'a', { 'cache-control': 'private, max-age=60', ...more }));
    const due = { name: 'due', phase: 'send', [ROLE]: role, onRequest: (request) => request.withHeader('x-due', 1) };
    const client = createClient().use([cache(), due]);
    for (let i = 0; i < 2; i++) await client.get(url);
    expect(requests).toHaveLength(count);
  },
);

test("oauth2 asks a stranger's adapter which options suit the provider", async () => {
  const seen = [];
  const adapter = {
    name: 'own',
    options: { socket: option({ aside: (value, sameOrigin) => (sameOrigin ? value : undefined) }), via: option() },
    send: async ({ options }) =>
      seen.push([options.socket, options.via]) && createResponse({ json: { access_token: 'a', token_type: 'bearer' } }),
  };
  const login = oauth2({ tokenUrl: 'https://login.localhost', clientId: 'a', clientSecret: 'b' });
  await createClient({ adapter, socket: 'api', via: 'proxy' }).use(login).get('https://api.localhost');
  expect(seen).toEqual([
    [undefined, 'proxy'],
    ['api', 'proxy'],
  ]);
});

test("behaviour and paginate take a stranger's body option as they do json", async () => {
  const { url, requests } = await serve(reply(200, [1]));
  const encoder = declaring(
    { effect: 'body' },
    { phase: 'prepare', onRequest: (r) => r.with({ body: r.options.own }) },
  );
  const client = createClient().use(
    behaviour({ processRequestBody: (body, state) => ({ value: `<${body}>`, state }) }),
  );
  await client.use(encoder).post(url, { own: 'a' });
  await collect(
    paginate(createClient().use(encoder), url, {
      method: 'POST',
      own: 'b',
      next: () => requests.length < 3 && { own: 'c' },
    }),
  );
  expect(requests.map(({ text }) => text)).toEqual(['<a>', 'b', 'c']);
});

test("balance finds the service by a stranger's home option", async () => {
  const replica = await serve(reply(200, 'replica'));
  const client = createClient()
    .remove('base-url')
    .use([declaring({ home: true }), balance([replica.url])]);
  expect((await client.get('http://localhost:1/', { own: 'http://localhost:1' })).data).toBe('replica');
});

test("toFetch turns off a stranger's option that takes the body, and finds a renamed cache", async () => {
  const { url, requests } = await serve(reply(200, 'a', { 'cache-control': 'max-age=60' }));
  const taker = declaring(
    { effect: 'takes-body', default: true },
    { onResponse: (r) => (r.request.options.own ? r.with({ body: '' }) : r) },
  );
  const fetch = toFetch(createClient().use([taker, { ...cache(), name: 'other' }]));
  for (const mode of ['default', 'only-if-cached']) expect(await (await fetch(url, { cache: mode })).text()).toBe('a');
  expect(requests).toHaveLength(1);
});

test.each(['compress', 'max-size'])('download works when %s is replaced by a function, or renamed', async (name) => {
  const folder = mkdtempSync(join(tmpdir(), 'stepwire-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const { url } = await serve(reply(200, 'file', { 'content-encoding': 'gzip' }));
  const renamed = { ...(name === 'compress' ? stepwire.compress() : stepwire.maxSize()), name: 'other' };
  for (const step of [(_request, next) => next(), renamed]) {
    const client = createClient().replace(name, step);
    const { path } = await download(client, url, { destination: join(folder, 'a'), maxSize: 4 });
    expect(readFileSync(path, 'utf8')).toBe('file');
    expect((await failure(download(client, url, { destination: folder, maxSize: 3 }))).code).toBe('TOO_LARGE');
  }
});

const FACTORIES = {
  dedupe,
  encode: stepwire.encode,
  undiciAdapter,
  nodeHttpAdapter,
  fetchAdapter,
  createJar,
  writableBody,
};
test.each(Object.keys(FACTORIES))('%s refuses an unknown setting', (name) => {
  expect(() => FACTORIES[name]({ noSuch: true })).toThrow(`${name} has no setting "noSuch"`);
});
