import { createClient } from 'stepwire';
import { cookies, createJar } from 'stepwire/cookies';
import { expect, onTestFinished, test, vi } from 'vitest';
import { failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';

const lookup = (_name, options, done) =>
  options.all ? done(null, [{ address: '127.0.0.1', family: 4 }]) : done(null, '127.0.0.1', 4);

/** A server that sets the cookie in `?set`, redirects to `?to`, and answers with the cookies that it got. */
async function setUp() {
  const server = await serve((req, res) => {
    const query = new URL(req.url, 'http://127.0.0.1').searchParams;
    const headers = { 'set-cookie': query.getAll('set'), location: query.getAll('to') };
    reply(query.has('to') ? 302 : 200, req.headers.cookie ?? 'none', headers)(req, res);
  });
  const step = cookies();
  const at = (host, query = {}) => `http://${host}:${server.port}/?${new URLSearchParams(query)}`;
  const client = createClient({ lookup }).use(step);
  return { ...server, at, client, own: step.jar, get: async (url, options?) => (await client.get(url, options)).data };
}

test("a call's jar takes the place of the step's, and follows redirects by its own rules", async () => {
  const { at, get, own } = await setUp();
  const jar = createJar();
  await get(at('b.shop.test', { set: 'own=1' }));
  const to = at('b.shop.test', { set: 'b=1' });
  expect(await get(at('a.shop.test', { set: 'wide=1; Domain=shop.test', to }), { jar })).toBe('wide=1');
  expect(await get(at('b.shop.test', { to: at('other.test') }), { jar })).toBe('none');
  expect([await jar.getCookieString(to), await own.getCookieString(to)]).toEqual(['wide=1; b=1', 'own=1']);
});

test.each([{ jar: false }, { cookies: false }])('%o sends and keeps nothing, on any origin', async (off) => {
  const { at, get, own, client, requests } = await setUp();
  for (const host of ['a.test', 'b.test']) await get(at(host, { set: 'own=1' }));
  const url = at('a.test', { set: 'a=1', to: at('b.test', { set: 'b=1' }) });
  await get(url, off);
  await client.extend(off).get(url);
  await client.extend({ ...off, baseUrl: 'http://home.test' }).get(url);
  expect(requests.map(({ headers }) => headers.cookie)).toEqual(Array(8).fill(undefined));
  expect(await own.store.getAllCookies()).toHaveLength(2);
});

test('jar: false leaves the fixed cookies, and cookies: false only a header', async () => {
  const { at, client } = await setUp();
  const child = client.extend({ cookies: { a: '1' }, headers: { cookie: 'h=1' } });
  expect((await child.get(at('a.test'), { jar: false })).data).toBe('h=1; a=1');
  expect((await child.get(at('a.test'), { cookies: false })).data).toBe('h=1');
  expect((await failure(child.get(at('a.test'), { jar: {} }))).code).toBe('INVALID_OPTION');
});

test.each([
  ['.shop.test', 'a.shop.test', 'b.shop.test', 'id=1'],
  ['..shop.test', 'a.shop.test', 'a.shop.test', 'none'],
  ['...shop.test', 'a.shop.test', 'a.shop.test', 'none'],
  ['intranet', 'intranet', 'intranet', 'id=1'],
  ['.Intranet', 'intranet', 'intranet', 'id=1'],
  ['intranet', 'intranet', 'a.intranet', 'none'],
  ['intranet', 'a.intranet', 'intranet', 'none'],
])('Domain=%s from %s gives %s "%s"', async (domain, from, to, sent) => {
  const { at, get } = await setUp();
  expect(await get(at(from, { set: `id=1; Domain=${domain}`, to: at(to) }))).toBe(sent);
});

test.each(['getCookies', 'setCookie'])('a jar whose %s never answers is given up', async (method) => {
  const { at, get } = await setUp();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'], shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
  const stuck = vi.fn(() => new Promise(() => {}));
  const jar = { getCookies: async () => [], setCookie: async () => {}, [method]: stuck };
  const error = failure(get(at('a.test', { set: 'a=1' }), { jar }));
  await eventually(() => expect(stuck).toHaveBeenCalled());
  vi.advanceTimersByTime(60_000);
  expect((await error).code).toBe('AUTH_TIMEOUT');
});

test('an instance whose fields are all unset gives no cookies', async () => {
  const server = await serve();
  await createClient()
    .use(cookies())
    .get(server.url, { cookies: new (class Preferences {})() });
  expect(server.requests[0].headers.cookie).toBeUndefined();
});
