import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createClient } from 'stepwire';
import { balance } from 'stepwire/balance';
import { cache, cacheStatus, memoryStore } from 'stepwire/cache';
import { cookies, createJar, loadJar, saveJar } from 'stepwire/cookies';
import { oauth2 } from 'stepwire/oauth2';
import { sigv4 } from 'stepwire/sigv4';
import { Cookie, MemoryCookieStore } from 'tough-cookie';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { jumpingClock } from '#support/jumping-clock';
import { reply, serve } from '#support/server';
import { decodeEntry, encodeEntry } from '../../packages/steps/cache/src/format';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const YEAR = 365 * 24 * HOUR;
const KEYS = { accessKeyId: 'id', secretAccessKey: 's' };

/** A client of a server that sends no `Date`. */
async function clientOf(step, handler = reply()) {
  const server = await serve((req, res) => handler(req, Object.assign(res, { sendDate: false })));
  const client = createClient({ baseUrl: server.url, retry: false });
  return { ...server, client: client.use(typeof step === 'function' ? step(server.url) : step) };
}

/** Each makes a client that keeps something for ten minutes, and calls `made` whenever it needs a new one. */
const KEPT = {
  'a response': (made) =>
    clientOf(cache(), (req, res) => reply(200, made(), { 'cache-control': 'max-age=600' })(req, res)),
  'a response with ttl': (made) => clientOf(cache({ ttl: 10 * MINUTE }), (_req, res) => res.end(made())),
  async 'a token'(made) {
    const { url } = await serve((req, res) => reply(200, { access_token: made(), expires_in: 600 })(req, res));
    return clientOf(oauth2({ tokenUrl: url, clientId: 'id', clientSecret: 's' }));
  },
  'a cookie': (made) =>
    clientOf(cookies(), (req, res) => {
      if (!req.headers.cookie) res.setHeader('set-cookie', `a=${made()}; Max-Age=600`);
      res.end();
    }),
  'an AWS key': (made) => {
    const credentials = () => ({ ...KEYS, accessKeyId: made(), expiration: new Date(Date.now() + 10 * MINUTE) });
    return clientOf(sigv4({ service: 's3', credentials }));
  },
  'a list of replicas': (made) => clientOf((url) => balance(() => made() && [url], { interval: 10 * MINUTE })),
};

describe.each(Object.entries(KEPT))('%s', (_name, make) => {
  /** Gives a function that makes a call, and says how many have been made so far. */
  async function counter() {
    let count = 0;
    const { client } = await make(() => `v${++count}`);
    return () => client.get('/').then(() => count);
  }

  test.each([3 * MINUTE, HOUR, YEAR])('lasts as long as ever when the clock loses %i ms', async (loss) => {
    const [clock, count] = [jumpingClock(), await counter()];
    await count();
    clock.pass(2 * MINUTE);
    clock.setError(-loss);
    expect(await count()).toBe(1);
    clock.pass(9 * MINUTE);
    expect([await count(), await count()]).toEqual([2, 2]);
  });

  test('expires during a sleep, even after the clock was set back', async () => {
    const [clock, count] = [jumpingClock(), await counter()];
    await count();
    clock.setError(-HOUR);
    await count();
    clock.sleep(11 * MINUTE);
    expect(await count()).toBe(2);
  });

  test('has its usual life after the clock went forward and came back', async () => {
    const [clock, count] = [jumpingClock(), await counter()];
    await count();
    clock.setError(YEAR);
    expect(await count()).toBe(2);
    clock.setError(0);
    expect(await count()).toBe(2);
    clock.pass(11 * MINUTE);
    expect([await count(), await count()]).toEqual([3, 3]);
  });

  test('does not age while a test holds the date still', async () => {
    const [clock, count] = [jumpingClock(), await counter()];
    vi.spyOn(Date, 'now').mockReturnValue(clock.real());
    await count();
    for (let passed = 0; passed < 11 * MINUTE; passed += 5000) {
      clock.pass(5000);
      if (passed % MINUTE === 0) expect(await count()).toBe(1);
      else memoryStore().set('reads the clock', new Uint8Array());
    }
  });
});

describe('the cache', () => {
  const FRESH = { 'cache-control': 'max-age=600' };

  test('counts no jump during a request as age', async () => {
    const clock = jumpingClock();
    const { client } = await clientOf(cache(), (req, res) => {
      clock.setError(-HOUR);
      reply(200, 'a', { ...FRESH, age: '300' })(req, res);
    });
    await client.get('/');
    expect((await client.get('/')).headers.get('age')).toMatch(/^3\d\d$/);
  });

  test('replaces an entry from before the clock was set back', async () => {
    let version = 0;
    const clock = jumpingClock();
    const { client } = await clientOf(cache(), (req, res) => reply(200, `v${++version}`, FRESH)(req, res));
    await client.get('/');
    clock.pass(MINUTE);
    clock.setError(-HOUR);
    await client.get('/', { cache: 'reload' });
    expect((await client.get('/')).data).toBe('v2');
  });

  test('ends a stale window on time', async () => {
    const clock = jumpingClock();
    const { client } = await clientOf(
      cache(),
      reply(200, 'a', { 'cache-control': 'max-age=1, stale-while-revalidate=60' }),
    );
    await client.get('/');
    clock.setError(-HOUR);
    clock.pass(2 * MINUTE);
    expect(cacheStatus(await client.get('/'))).toBe('miss');
  });

  test.each([
    [-MINUTE, 'hit'],
    [500, 'hit'],
    [-HOUR, 'miss'],
    [HOUR, 'miss'],
  ])("judges another process's entry, dated %i ms from now, a %s", async (shift, status) => {
    const held = new Map();
    const store = { get: (key) => held.get(key), set: (key, value) => held.set(key, value), delete() {} };
    const { client } = await clientOf(cache({ store }), reply(200, 'a', FRESH));
    await client.get('/');
    const [key, bytes] = [...held].at(-1);
    const time = Date.now() + shift;
    const times = { requestTime: time, responseTime: time, arrival: { clock: 'another', time: 0 } };
    held.set(key, encodeEntry(key, { ...decodeEntry(key, bytes), ...times }));
    expect((await client.get('/', { cache: 'only-if-cached' })).headers.get('age')).toMatch(/^\d+$/);
    expect([cacheStatus(await client.get('/')), cacheStatus(await client.get('/'))]).toEqual([status, 'hit']);
  });

  test.each([
    ['this version', { clock: 'another', time: 0 }],
    ['version 0.1.0', undefined],
  ])('ages an entry that another process of %s wrote by its own clock, once it has read it', async (_name, arrival) => {
    const [clock, held] = [jumpingClock(), new Map()];
    const store = { get: (key) => held.get(key), set: (key, value) => held.set(key, value), delete() {} };
    const { client } = await clientOf(cache({ store }), reply(200, 'a', FRESH));
    const status = async () => cacheStatus(await client.get('/'));
    await status();
    const [key, bytes] = [...held].at(-1);
    held.set(key, encodeEntry(key, { ...decodeEntry(key, bytes), arrival }));
    clock.pass(2 * MINUTE);
    expect(await status()).toBe('hit');
    clock.setError(-5 * MINUTE);
    expect(await status()).toBe('hit');
    clock.pass(9 * MINUTE);
    expect([await status(), await status()]).toEqual(['miss', 'hit']);
  });

  test('drops a value from memory on time', () => {
    const [clock, store] = [jumpingClock(), memoryStore()];
    store.set('key', new Uint8Array(1), MINUTE);
    clock.setError(-HOUR);
    clock.pass(MINUTE);
    expect(store.get('key')).toBeUndefined();
  });
});

describe('cookies', () => {
  test('are saved with the time that they have left', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'clocks-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const [clock, jar] = [jumpingClock(), createJar()];
    const { client, url } = await clientOf(cookies({ jar }), reply(200, '', { 'set-cookie': 'a=1; Max-Age=600' }));
    clock.setError(YEAR);
    await client.get('/');
    clock.setError(0);
    await saveJar(jar, join(folder, 'jar'));
    const [cookie] = await (await loadJar(join(folder, 'jar'))).getCookies(url);
    expect(Math.round((Number(cookie.expires) - Date.now()) / MINUTE)).toBe(10);
  });

  test.each(['loaded', 'added by hand'])('that were %s end on time', async (how) => {
    const folder = mkdtempSync(join(tmpdir(), 'clocks-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const [clock, own] = [jumpingClock(), createJar()];
    await own.setCookie(`a=1; Expires=${new Date(Date.now() + 10 * MINUTE).toUTCString()}`, 'http://127.0.0.1');
    await saveJar(await own.clone(), join(folder, 'jar'));
    const jar = how === 'loaded' ? await loadJar(join(folder, 'jar')) : own;
    const { client, requests } = await clientOf(cookies({ jar }));
    if (jar === own) await client.get('/');
    clock.setError(-HOUR);
    await client.get('/');
    clock.pass(11 * MINUTE);
    await client.get('/');
    expect(requests.slice(-2).map(({ headers }) => headers.cookie)).toEqual(['a=1', undefined]);
  });

  test.each([0, -HOUR])(
    'with Max-Age that were added by hand end on time with a clock error of %i ms',
    async (error) => {
      const [clock, jar, cookie] = [jumpingClock(), createJar(), Cookie.parse('a=1; Max-Age=600; HttpOnly')];
      const { client, requests, url } = await clientOf(cookies({ jar }));
      await jar.setCookie(cookie, url);
      clock.setError(error);
      for (let round = 0; round < 2; round++) {
        clock.pass(6 * MINUTE);
        await client.get('/');
      }
      await jar.setCookie(cookie, url);
      await client.get('/');
      expect(requests.map(({ headers }) => headers.cookie)).toEqual(['a=1', undefined, 'a=1']);
      expect(await jar.getCookies(url)).toMatchObject([{ hostOnly: true, httpOnly: true, path: '/' }]);
    },
  );

  test('with Max-Age that were added by hand can be edited, and are saved with the time that they have left', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'clocks-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const [clock, jar] = [jumpingClock(), createJar()];
    const { client, requests, url } = await clientOf(cookies({ jar }));
    (await jar.setCookie('a=1; Max-Age=600', url)).value = '2';
    clock.pass(6 * MINUTE);
    await client.get('/');
    await saveJar(jar, join(folder, 'jar'));
    const [cookie] = await (await loadJar(join(folder, 'jar'))).getCookies(url);
    expect([requests[0].headers.cookie, Math.round(cookie.TTL() / MINUTE)]).toEqual(['a=2', 4]);
  });

  test('with Max-Age that have ended leave the jar and its clones, before any live cookie does', async () => {
    const [clock, jar, url] = [jumpingClock(), createJar(), 'http://a.example'];
    await jar.setCookie('login=1', `${url}/account/`);
    await jar.setCookie('short=1; Max-Age=600', url);
    for (let index = 0; index < 178; index++) await jar.setCookie(`c${index}=1`, url);
    clock.pass(6 * MINUTE);
    expect(await jar.getCookieString(url)).toContain('short=1');
    const clone = await jar.clone();
    clock.pass(6 * MINUTE);
    await jar.setCookie('last=1', url);
    for (const each of [jar, clone]) {
      const sent = await each.getCookieString(`${url}/account/`);
      expect([sent.includes('login=1'), sent.includes('short=1')]).toEqual([true, false]);
    }
  });

  test.each([
    ['clone', (jar) => jar.clone()],
    ['clone with a callback', (jar) => new Promise((resolve) => jar.clone((_error, clone) => resolve(clone)))],
    ['clone into a store', (jar) => jar.clone(createJar().store)],
    ['cloneSync', (jar) => jar.cloneSync()],
  ])('end on time after %s, if the clock is set back before the first call', async (_name, clone) => {
    const [clock, jar] = [jumpingClock(), createJar()];
    const { client, requests, url } = await clientOf(cookies());
    for (const text of ['a=1; Max-Age=600', 'b=1; Max-Age=6000']) await jar.setCookie(text, url);
    const copy = await clone(jar);
    clock.setError(-HOUR);
    clock.pass(11 * MINUTE);
    await client.get('/', { jar: copy });
    expect(requests[0].headers.cookie).toBe('b=1');
  });

  test('end on time although the jar has seen more cookies than it can hold', async () => {
    const [clock, jar] = [jumpingClock(), createJar()];
    let count = 0;
    const { client, requests } = await clientOf(cookies({ jar }), (req, res) => {
      const others = req.url === '/other' && Array.from({ length: 100 }, () => `c${count++}=1; Max-Age=600`);
      res.setHeader('set-cookie', others || (count ? [] : 'a=1; Max-Age=600; Path=/mine')).end();
    });
    await client.get('/mine');
    while (count <= 3000) {
      await client.get('/other');
      await jar.store.removeCookies('127.0.0.1', '/');
    }
    clock.setError(-HOUR);
    clock.pass(11 * MINUTE);
    expect(await jar.store.getAllCookies()).toMatchObject([{ key: 'a' }]);
    await client.get('/mine');
    expect(requests.at(-1).headers.cookie).toBeUndefined();
  });

  test('with Max-Age are not found by name once they have ended', async () => {
    const [clock, jar] = [jumpingClock(), createJar()];
    await jar.setCookie('a=1; Max-Age=600', 'http://a.example');
    clock.pass(6 * MINUTE);
    expect(await jar.getCookieString('http://a.example')).toBe('a=1');
    expect(await jar.store.findCookie('a.example', '/', 'a')).toMatchObject({ value: '1' });
    clock.pass(6 * MINUTE);
    expect(await jar.store.findCookie('a.example', '/', 'a')).toBeUndefined();
  });

  test('with Max-Age can be edited through the store, and then end by their new Max-Age', async () => {
    const [clock, jar, url] = [jumpingClock(), createJar(), 'http://a.example'];
    for (const text of ['a=1; Max-Age=6000', 'b=1; Max-Age=6000', 'c=1']) await jar.setCookie(text, url);
    const [a, b, c] = await jar.store.getAllCookies();
    a.value = '2';
    b.setMaxAge(0);
    for (const cookie of [a, c]) cookie.setMaxAge(600);
    const sent = [];
    for (let round = 0; round < 3; round++, clock.pass(6 * MINUTE)) sent.push(await jar.getCookieString(url));
    expect(sent).toEqual(['a=2; c=1', 'a=2; c=1', '']);
  });

  test('that were moved to another path are cloned, and end on time', async () => {
    const [clock, jar, url] = [jumpingClock(), createJar(), 'http://a.example'];
    const cookie = await jar.setCookie('a=1; Max-Age=600; Path=/login', url);
    await jar.setCookie(Object.assign(cookie, { path: '/' }), url);
    await jar.store.removeCookie('a.example', '/login', 'a');
    clock.pass(6 * MINUTE);
    expect([await jar.getCookieString(url), jar.cloneSync().getCookieStringSync(url)]).toEqual(['a=1', 'a=1']);
    clock.pass(6 * MINUTE);
    expect(await jar.getCookieString(url)).toBe('');
  });

  test.each([
    ['a file with Max-Age', (own) => own.clone(), 'before'],
    ['a file with a date', () => createJar(), 'after'],
  ])('from %s end on time, in a clone too', async (_name, makeJar, when) => {
    const folder = mkdtempSync(join(tmpdir(), 'clocks-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const [clock, saved, path] = [jumpingClock(), await makeJar(createJar()), join(folder, 'jar')];
    await saved.setCookie('a=1; Max-Age=600', 'http://127.0.0.1');
    await saveJar(saved, path);
    if (when === 'before') clock.setError(-HOUR);
    const jar = await loadJar(path);
    clock.setError(-HOUR);
    await saveJar(jar, path);
    const clients = [await clientOf(cookies({ jar })), await clientOf(cookies({ jar: await jar.clone() }))];
    for (let round = 0; round < 2; round++) {
      clock.pass(6 * MINUTE);
      for (const { client } of clients) await client.get('/');
    }
    for (const { requests } of clients)
      expect(requests.map(({ headers }) => headers.cookie)).toEqual(['a=1', undefined]);
  });

  test('with Max-Age end in each place in which an edit has left them', async () => {
    const [clock, jar, url] = [jumpingClock(), createJar(), 'http://a.example/app'];
    await jar.setCookie(Object.assign(await jar.setCookie('a=1; Max-Age=600; Path=/app', url), { path: '/' }), url);
    (await jar.setCookie('b=1; Max-Age=600', url)).key = 'c';
    clock.pass(6 * MINUTE);
    expect(await jar.getCookieString(url)).toMatch(/a=1.*c=1/);
    clock.pass(6 * MINUTE);
    expect(await jar.getCookieString(url)).toBe('');
  });

  test('are serialised from a store that the user has put into the jar', async () => {
    const jar = Object.assign(createJar(), { store: new MemoryCookieStore() });
    await jar.setCookie('a=1; Max-Age=600', 'http://a.example');
    expect((await jar.serialize()).cookies).toMatchObject([{ key: 'a', maxAge: 600 }]);
  });

  test('with a Max-Age beyond any date survive a cookies.txt', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'clocks-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const [jar, path, url] = [createJar(), join(folder, 'cookies.txt'), 'http://a.example'];
    writeFileSync(path, '');
    await jar.setCookie(`a=1; Max-Age=${'9'.repeat(24)}`, url);
    await saveJar(jar, path);
    expect(await (await loadJar(path)).getCookieString(url)).toBe('a=1');
  });

  test('from a server are kept when a test has replaced only Date.now', async () => {
    vi.spyOn(Date, 'now').mockReturnValue(Date.now() + HOUR);
    const { client, requests } = await clientOf(cookies(), reply(200, '', { 'set-cookie': 'a=1; Max-Age=600' }));
    await client.get('/');
    await client.get('/');
    expect(requests[1].headers.cookie).toBe('a=1');
  });

  test('keep their date when a clock that was ahead is put right', async () => {
    const clock = jumpingClock();
    const dateIn = (ms) => new Date(clock.real() + ms).toUTCString();
    const headers = { date: dateIn(0), 'set-cookie': `a=1; Expires=${dateIn(2 * HOUR)}` };
    const { client, requests } = await clientOf(cookies(), reply(200, '', headers));
    clock.setError(HOUR);
    await client.get('/');
    clock.setError(0);
    clock.pass(1.5 * HOUR);
    await client.get('/');
    expect(requests[1].headers.cookie).toBe('a=1');
  });

  test('from before the clock was set back leave a full jar first', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    const jar = createJar();
    const set = (name) => jar.setCookie(`${name}=1`, 'http://a.example');
    for (let index = 0; index < 179; index++) await set(`old${index}`);
    vi.setSystemTime(Date.now() - HOUR);
    await set('session');
    await set('other');
    expect(await jar.getCookieString('http://a.example')).toContain('session=1');
  });
});

test("a signature keeps the server's time when the clock is put right, or set back", async () => {
  const clock = jumpingClock();
  const { client, requests } = await clientOf(sigv4({ service: 's3', ...KEYS }), (req, res) => {
    const signedAt = Date.parse(req.headers['x-amz-date'].replace(/(....)(..)(..)T(..)(..)/, '$1-$2-$3T$4:$5:'));
    const status = Math.abs(signedAt - clock.real()) < 15 * MINUTE ? 200 : 403;
    reply(status, 'RequestTimeTooSkewed', { date: new Date(clock.real()).toUTCString() })(req, res);
  });
  const sent = [];
  for (const error of [HOUR, 0, -HOUR, 0, 0]) {
    clock.setError(error);
    await client.get('/');
    sent.push(requests.splice(0).length);
  }
  // A jump forward looks like a sleep, so it takes one refusal to notice.
  expect(sent).toEqual([2, 1, 1, 2, 1]);
});

test("onToken gets an expiry by the machine's clock", async () => {
  const [clock, onToken] = [jumpingClock(), vi.fn()];
  const { url } = await serve((req, res) => {
    clock.setError(-HOUR);
    reply(200, { access_token: 't', expires_in: 600 })(req, res);
  });
  await (await clientOf(oauth2({ tokenUrl: url, clientId: 'id', clientSecret: 's', onToken }))).client.get('/');
  expect(Math.round((onToken.mock.calls[0][0].expiresAt - Date.now()) / MINUTE)).toBe(10);
});
