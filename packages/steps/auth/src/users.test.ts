import { createClient } from 'stepwire';
import { expect, onTestFinished, test, vi } from 'vitest';
import { failure, reply, serve } from '#support/server';

const guard = (req, res) =>
  reply(req.headers.authorization?.startsWith('Bearer new') ? 200 : 401, req.headers.authorization ?? 'none')(req, res);
const echo = (req, res) => reply(200, req.headers.authorization ?? 'none')(req, res);

test('refresh alone fetches the first token, once for a burst of calls', async () => {
  const server = await serve(guard);
  const refresh = vi.fn(async () => 'new');
  const client = createClient({ baseUrl: server.url, auth: { refresh } });
  await Promise.all(Array.from({ length: 20 }, () => client.get('/')));
  expect([server.requests.length, refresh.mock.calls.length]).toEqual([20, 1]);
});

test('a first token that fails to come, or is refused, is fetched anew by the next call', async () => {
  const server = await serve(guard);
  const refresh = vi.fn(() => 'new');
  refresh.mockReturnValueOnce('').mockReturnValueOnce('bad');
  const client = createClient({ baseUrl: server.url, auth: { refresh } });
  expect([(await failure(client.get('/'))).code, server.requests.length]).toEqual(['AUTH_REFRESH', 0]);
  expect((await failure(client.get('/'))).response.status).toBe(401);
  expect((await client.get('/')).data).toBe('Bearer new');
});

test.each([
  ['the client', (refresh) => ({ refresh })],
  ['a function', (refresh) => () => ({ refresh })],
  ['a function with a key', (refresh) => () => ({ refresh, key: 'ann' })],
])('the fetch of a first token for %s may call the same client', async (_case, make) => {
  const { url } = await serve(echo);
  const client = createClient({ baseUrl: url, auth: make(async () => `for ${(await client.post('/token')).data}`) });
  expect((await client.get('/')).data).toBe('Bearer for none');
});

test.each([
  ['a placeholder', () => ({ bearer: 'x'.repeat(15) }), 'abab'],
  ['no bearer', () => ({}), 'abab'],
  ['a key', (user) => ({ key: user }), 'ab'],
  ['a key and one long placeholder', (user) => ({ key: user, bearer: 'x'.repeat(40) }), 'ab'],
  ['a bearer of 16 characters', (user) => ({ bearer: user.repeat(16) }), 'ab'],
])('users of an auth function that gives %s send only their own token', async (_case, fields, fetched) => {
  const { url } = await serve(guard);
  const refresh = vi.fn((user) => `new-${user}`);
  const auth = ({ state: { user } }) => ({ ...fields(user), refresh: () => refresh(user) });
  const client = createClient({ baseUrl: url, auth });
  for (const user of 'abab') expect((await client.get('/', { state: { user } })).data).toBe(`Bearer new-${user}`);
  expect(refresh.mock.calls.join('')).toBe(fetched);
});

test('a token that is not shared lasts through the redirects and retries of its call', async () => {
  const server = await serve(reply(302, '', { location: '/b' }), reply(503, '', { 'retry-after': '0' }), guard);
  const refresh = vi.fn(() => 'new');
  await createClient({ auth: () => ({ refresh }) }).get(server.url);
  expect([server.requests.length, refresh.mock.calls.length]).toEqual([3, 1]);
});

test("a call's key holds for one client and origin", async () => {
  const [one, other] = [await serve(guard), await serve(guard)];
  const client = createClient();
  let count = 0;
  const get = async (from, { url }, key) =>
    (await from.get(url, { auth: { key, refresh: () => `new${++count}` } })).data;
  expect([
    await get(client, one, 'ann'),
    await get(client, one, 'bob'),
    await get(client, one, 'ann'),
    await get(client, other, 'ann'),
    await get(client.extend({}), one, 'ann'),
  ]).toEqual([1, 2, 1, 3, 4].map((number) => `Bearer new${number}`));
});

test.each([
  { key: 'ann' },
  { bearer: 't', key: 'ann' },
  { refresh: () => 't', key: '' },
  { refresh: () => 't', netrc: true },
])('a key needs refresh, and refresh no other scheme (%#)', (auth) => {
  expect(() => createClient({ auth })).toThrow(expect.objectContaining({ code: 'INVALID_OPTION' }));
});

test('an auth function that never answers is given up, and holds up no other call', async () => {
  const { url } = await serve(echo);
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'], shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
  const auth = vi.fn(async () => 'Key k').mockReturnValueOnce(new Promise(() => {}));
  const client = createClient({ baseUrl: url, auth });
  const stuck = failure(client.get('/'));
  expect((await client.get('/')).data).toBe('Key k');
  vi.advanceTimersByTime(60_000);
  expect((await stuck).code).toBe('AUTH_TIMEOUT');
});

test.each([{ bearer: 'service' }, () => 'Key service', { digest: ['service', 'p'] }])(
  "a child's authorization header beats its parent's auth (%#)",
  async (auth) => {
    const { url } = await serve(echo);
    const child = createClient({ baseUrl: url, auth }).extend({ headers: { Authorization: 'Bearer ann' } });
    expect((await child.get('/')).data).toBe('Bearer ann');
    expect((await child.extend({ auth: 'Key bob' }).get('/')).data).toBe('Key bob');
  },
);

test('a 401 says that credentials were dropped, and only if they were', async () => {
  const other = await serve(guard);
  const home = await serve(reply(302, '', { location: other.url }), guard);
  const client = createClient({ baseUrl: home.url, auth: { bearer: 'old' } });
  expect((await failure(client.get('/'))).message).toMatch(/credentials \(auth\) were dropped/);
  expect((await failure(client.get(other.url))).message).toMatch(/credentials \(auth\) were dropped/);
  expect((await failure(client.get('/'))).message).not.toMatch(/dropped/);
});
