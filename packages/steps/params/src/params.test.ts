import { createClient } from 'stepwire';
import { expect, test } from 'vitest';
import { failure, reply, serve } from '#support/server';

async function target(path, options, clientOptions) {
  const server = await serve(reply());
  await createClient(clientOptions).get(server.url + path, options);
  return server.requests[0].url;
}

test.each([
  ['/?p=x~y%20z&flag', { b: 2 }, '/?p=x~y%20z&flag&b=2'],
  ["/?p='a+b'&c=%7e", { b: 2 }, "/?p='a+b'&c=%7e&b=2"],
  ['/', { a: undefined, b: '[]', q: 'a b+' }, '/?b=%5B%5D&q=a%20b%2B'],
  ['/', { 'a&b=': 'c&d=#é%20' }, '/?a%26b%3D=c%26d%3D%23%C3%A9%2520'],
  ['/', { a: null, b: 0, c: false, d: '' }, '/?a=&b=0&c=false&d='],
  ['/?', { a: 1 }, '/?a=1'],
  ['/?z&', { a: 1 }, '/?z&a=1'],
  ['/x#part?no', { a: 1 }, '/x?a=1'],
  ['', { a: 1 }, '/?a=1'],
  ['/x', { a: [], b: undefined }, '/x'],
  ['/', new URLSearchParams('a=1&a=2'), '/?a=1&a=2'],
  [
    '/',
    [
      ['b', 1],
      ['a', 2],
      ['b', 3],
    ],
    '/?b=1&a=2&b=3',
  ],
])('%j with the params %j is sent as %j', async (path, params, sent) => {
  expect(await target(path, { params })).toBe(sent);
});

test('brackets name nested lists as Rails and PHP read them', async () => {
  const sent = await target('/', { params: { a: [1, { b: [2, 3] }] }, arrayFormat: 'brackets' });
  expect(decodeURIComponent(sent)).toBe('/?a[]=1&a[][b][]=2&a[][b][]=3');
});

test.each([
  [
    { a: 1, b: 2, c: 3 },
    { b: 9, c: undefined, d: 4 },
  ],
  [new URLSearchParams('a=1&b=2&b=3&c=3'), { b: 9, c: undefined, d: 4 }],
  [{ a: 1, b: 2 }, new URLSearchParams('b=9&d=4')],
])("a call's params replace or remove the client's by name (%#)", async (inherited, params) => {
  expect(await target('/', { params }, { params: inherited })).toBe('/?a=1&b=9&d=4');
});

test.each([
  ['/o/:key', { key: 'dir/f.txt' }, '/o/dir%2Ff.txt'],
  ['/o/{key}', { key: 'a?b#c\\d' }, '/o/a%3Fb%23c%5Cd'],
  ['/o/:key', { key: '%2e%2e' }, '/o/%252e%252e'],
  ['/o/{+key}', { key: 'a b/c.txt' }, '/o/a%20b/c.txt'],
  ['/:id.json/v{n}', { id: 0, n: 2 }, '/0.json/v2'],
  ['/:id:cancel?at=:id&b={id}', { id: 7 }, '/7:cancel?at=:id&b={id}'],
  ['/:a/:b', { a: '{b}', b: '$&' }, '/%7Bb%7D/%24%26'],
  ['/v1/x:cancel', undefined, '/v1/x:cancel'],
  ['/v1/x:cancel', { cancel: 'no' }, '/v1/x:cancel'],
  ['/v1/:id', undefined, '/v1/:id'],
])('%j with the pathParams %j is sent as %j', async (path, pathParams, sent) => {
  expect(await target(path, { pathParams })).toBe(sent);
});

test("pathParams merge by key, and fill the base's path too", async () => {
  const { url, requests } = await serve();
  await createClient({ baseUrl: `${url}/{org}`, pathParams: { org: 'o', id: 1 } }).get(':id', {
    pathParams: { id: 2 },
  });
  expect(requests[0].url).toBe('/o/2');
});

const cyclic = { list: [] };
cyclic.list.push(cyclic);

test.each([
  ['/o/:key', { pathParams: { key: '..' } }, /"\.\." segment/],
  ['/o/:key', { pathParams: { key: '.' } }, /"\.\." segment/],
  ['/o/{+key}', { pathParams: { key: 'a/../../b' } }, /"\.\." segment/],
  ['/o/{a}{b}', { pathParams: { a: '.', b: '.' } }, /"\.\." segment/],
  ['/o/%2E{a}', { pathParams: { a: '.' } }, /"\.\." segment/],
  ['/o/:key', { pathParams: {} }, /no value for "key"/],
  ['/o/:key', { pathParams: { key: '' } }, /no value for "key"/],
  ['/o/:constructor', { pathParams: {} }, /no value for "constructor"/],
  ['/o/:key', { pathParams: { key: {} } }, /string or a number/],
  ['/', { params: { a: cyclic } }, /"a\[list\]\[0\]" in params is cyclic/],
  ['/', { params: 'a=1' }, /"params" must be/],
  ['/', { params: Promise.resolve({ a: 1 }) }, /"params" must be/],
  ['/', { params: new Set(['ab']) }, /"params" must be/],
  ['/', { arrayFormat: 'pipes' }, /"arrayFormat" must be/],
])('%j is refused before sending (%#)', async (path, options, message) => {
  const server = await serve();
  const error = await failure(createClient().get(server.url + path, options));
  expect(error).toMatchObject({ code: 'INVALID_OPTION', sent: false, message: expect.stringMatching(message) });
  expect(server.connections()).toBe(0);
});
