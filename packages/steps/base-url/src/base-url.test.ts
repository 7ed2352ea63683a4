import { createClient } from 'stepwire';
import { baseUrl } from 'stepwire/base-url';
import { expect, test } from 'vitest';
import { failure, reply, serve } from '#support/server';

test.each([
  ['/api', '', '/api'],
  ['/api/', '', '/api/'],
  ['', '', '/'],
  ['/api', '/', '/api/'],
  ['/api', 'users', '/api/users'],
  ['/api/', '/users/', '/api/users/'],
  ['/api', '?page=2', '/api?page=2'],
  ['/api?v=1#top', '/users?page=2#end', '/api/users?v=1&page=2'],
  ['/api', '//127.0.0.1/x', '/api/127.0.0.1/x'],
  ['', '@127.0.0.1/x', '/@127.0.0.1/x'],
  ['/v1', 'x:cancel', '/v1/x:cancel'],
  ['/api', 'go?to=http://h/', '/api/go?to=http://h/'],
  ['/api', 'café 1', '/api/caf%C3%A9%201'],
])('the base path %j and %j give %j', async (base, path, sent) => {
  const server = await serve();
  await createClient({ baseUrl: server.url + base }).get(path);
  expect(server.requests[0].url).toBe(sent);
});

test('the base may be a URL, a loopback host and port, or the argument of the factory', async () => {
  const { url, port, requests } = await serve();
  await createClient({ baseUrl: new URL(`${url}/a`) }).get('x');
  await createClient({ baseUrl: `127.0.0.1:${port}/b` }).get('x');
  await createClient()
    .replace('base-url', baseUrl(`${url}/c`))
    .get('x');
  expect(requests.map((seen) => seen.url)).toEqual(['/a/x', '/b/x', '/c/x']);
});

test.each(['/api', '', 'file:///x', 7])('the base %j is refused', (value) => {
  expect(() => createClient({ baseUrl: value })).toThrow(/"baseUrl" must be an absolute URL/);
});

test('a relative URL without a base names the option', async () => {
  const error = await failure(createClient().get('/users'));
  expect(error).toMatchObject({ code: 'INVALID_URL', sent: false, message: expect.stringContaining('baseUrl') });
});

test('a URL with another scheme is refused, not joined', async () => {
  const server = await serve();
  expect((await failure(createClient({ baseUrl: server.url }).get('file:///x'))).code).toBe('INVALID_URL');
});

const secrets = {
  auth: { bearer: 'client' },
  headers: { cookie: 'a=1', 'x-api-key': 'k', 'x-mine': 'm', 'x-plain': 'p' },
  sensitiveHeaders: ['X-Mine'],
  params: { key: 'k' },
};
const carried = ({ headers }) => ['authorization', 'cookie', 'x-api-key', 'x-mine'].filter((name) => name in headers);

test("an absolute URL on the base's origin gets the client's credentials", async () => {
  const { url, requests } = await serve();
  await createClient({ ...secrets, baseUrl: `${url}/api` }).get(`${url}/other`);
  expect(requests[0].url).toBe('/other?key=k');
  expect(carried(requests[0])).toHaveLength(4);
});

test("another origin gets none of the client's credentials, by absolute URL or by the call's baseUrl", async () => {
  const [home, away] = [await serve(), await serve()];
  const client = createClient({ ...secrets, baseUrl: home.url });
  const response = await client.get(`${away.url}/x`);
  await client.get('/x', { baseUrl: away.url });
  expect(response.request.trusted).toBe(false);
  expect(away.requests.map((seen) => [seen.url, carried(seen), seen.headers['x-plain']])).toEqual([
    ['/x', [], 'p'],
    ['/x', [], 'p'],
  ]);
});

test("a call's own credentials go to its URL, and no further", async () => {
  const [home, third] = [await serve(), await serve()];
  const away = await serve(reply(302, '', { location: third.url }));
  const own = { auth: { bearer: 'call' }, headers: { cookie: 'b=2' }, params: { page: 2 } };
  await createClient({ ...secrets, baseUrl: home.url }).get(`${away.url}/x`, own);
  expect(away.requests[0]).toMatchObject({
    url: '/x?page=2',
    headers: { authorization: 'Bearer call', cookie: 'b=2' },
  });
  expect(carried(away.requests[0])).toEqual(['authorization', 'cookie']);
  expect(carried(third.requests[0])).toEqual([]);
});

test("without a base, the client's credentials go to each call's URL", async () => {
  const [one, two] = [await serve(), await serve()];
  const client = createClient(secrets);
  await client.get(one.url);
  await client.get('/x', { baseUrl: two.url });
  expect([carried(one.requests[0]).length, carried(two.requests[0]).length]).toEqual([4, 4]);
});

test('a login in the base reaches every URL on its origin, and no other', async () => {
  const [home, away] = [await serve(), await serve()];
  const client = createClient({ baseUrl: home.url.replace('//', '//u:p@') });
  for (const url of ['/x', `${home.url}/next`, home.url.replace('//', '//v:q@'), away.url]) await client.get(url);
  expect(home.requests.map(({ headers }) => atob(headers.authorization.slice(6)))).toEqual(['u:p', 'u:p', 'v:q']);
  expect(carried(away.requests[0])).toEqual([]);
});
