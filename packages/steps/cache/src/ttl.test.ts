import { createClient } from 'stepwire';
import { cache, cacheStatus, memoryStore } from 'stepwire/cache';
import { cookies, createJar } from 'stepwire/cookies';
import { expect, test, vi } from 'vitest';
import { failure, reply, serve } from '#support/server';

const make = (settings = {}) =>
  createClient({ retry: false, expectStatus: 'any' }).use(cache({ ttl: 60_000, ...settings }));
const LONG_AGO = 'Mon, 01 Jan 2001 00:00:00 GMT';

test.each([
  ['no headers', {}],
  ['a slow clock', { date: LONG_AGO }],
  ['an old last-modified', { 'last-modified': LONG_AGO }],
])('a response with %s is kept for ttl, and no longer', async (_name, headers) => {
  const [{ url }, client] = [await serve(reply(200, 'a', headers)), make()];
  const start = Date.now();
  const statusAt = async (time) => {
    vi.spyOn(Date, 'now').mockReturnValue(start + time);
    return cacheStatus(await client.get(url));
  };
  expect([await statusAt(0), await statusAt(59_000), await statusAt(61_000)]).toEqual(['miss', 'hit', 'miss']);
});

test.each([
  [200, { 'cache-control': 'no-store' }],
  [200, { 'cache-control': 'no-cache' }],
  [200, { 'cache-control': 'max-age=0' }],
  [200, { expires: '0' }],
  [200, { pragma: 'no-cache' }],
  [202, {}],
  [404, {}],
  [500, {}],
])('a %i with %j is not reused', async (status, headers) => {
  const [server, client] = [await serve(reply(status, 'a', headers)), make()];
  await client.get(server.url);
  await client.get(server.url);
  expect(server.requests).toHaveLength(2);
});

test.each(['x-tenant', 'accept', 'accept-language', 'authorization'])(
  'callers who differ in %s share nothing',
  async (name) => {
    const [{ url }, client] = [await serve((req, res) => res.end(req.headers[name])), make()];
    const ask = async (value) => (await client.get(url, { headers: { [name]: value } })).text();
    expect([await ask('a'), await ask('b')]).toEqual(['a', 'b']);
  },
);

test('an entry that was stored without ttl does not go to another tenant', async () => {
  const { url } = await serve((req, res) => res.setHeader('etag', '"1"').end(req.headers['x-tenant']));
  const store = memoryStore();
  await make({ store, ttl: undefined }).get(url, { headers: { 'x-tenant': 'a' } });
  expect(await (await make({ store }).get(url, { headers: { 'x-tenant': 'b' } })).text()).toBe('b');
});

test('a response that starts a session does not go to the next empty jar', async () => {
  const server = await serve(reply(200, 'a', { 'set-cookie': 'sid=1' }));
  const client = make().use(cookies());
  for (const jar of [createJar(), createJar()]) await client.get(server.url, { jar });
  expect(server.requests).toHaveLength(2);
});

test("purge drops every user's entries for that URL alone", async () => {
  const { url } = await serve(reply(200, 'a'));
  const step = cache({ ttl: 60_000 });
  const client = createClient({ baseUrl: url }).use(step);
  const calls = [
    ['/a b?q=1', 'ann'],
    ['/a b?q=1', 'bob'],
    ['/a b', 'ann'],
  ];
  const statuses = () => Promise.all(calls.map(async ([path, auth]) => cacheStatus(await client.get(path, { auth }))));
  await statuses();
  await step.purge(new URL(`${url}/a b?q=1#top`));
  expect(await statuses()).toEqual(['miss', 'miss', 'hit']);
  expect((await failure(step.purge('/a'))).code).toBe('INVALID_URL');
});

test.each([0, -1, '1', Number.NaN, Number.POSITIVE_INFINITY])('the ttl %j is refused', (ttl) => {
  expect(() => cache({ ttl })).toThrow(/"ttl"/);
});
