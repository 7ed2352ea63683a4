import { createClient } from 'stepwire';
import { expect, test } from 'vitest';
import { failure, reply, serve } from '#support/server';

const basic = (text) => `Basic ${Buffer.from(text, 'latin1').toString('base64')}`;
const login = (url, userinfo) => (userinfo ? url.replace('//', `//${userinfo}@`) : url);

async function sent(options, clientOptions, userinfo) {
  const server = await serve();
  await createClient(clientOptions).get(login(server.url, userinfo), options);
  return server.requests[0].headers.authorization;
}

test.each([
  [{ basic: ['test', '123£'] }, 'Basic dGVzdDoxMjPCow=='], // RFC 7617, section 2.1
  [{ basic: ['', 'a:b'] }, basic(':a:b')],
  [{ bearer: 't' }, 'Bearer t'],
  [{ basic: undefined, bearer: 't' }, 'Bearer t'],
  ['Token t', 'Token t'],
  [(request) => `Sig ${request.method}`, 'Sig GET'],
  [async () => ({ bearer: 't' }), 'Bearer t'],
  [() => undefined, undefined],
])('auth %j sends %j', async (auth, value) => {
  expect(await sent({ auth })).toBe(value);
});

test.each([
  ['u:p%23%40', 'u:p#@'],
  ['u', 'u:'],
  [':p', ':p'],
  ['u:p@q', 'u:p@q'],
  ['u:100%', 'u:100%'],
  ['u:é%FF', 'u:\xc3\xa9\xff'],
])('the URL credentials %j are sent as basic auth', async (userinfo, plain) => {
  expect(await sent({}, {}, userinfo)).toBe(basic(plain));
});

const header = (authorization) => ({ headers: { authorization } });

test.each([
  ["the call's auth beats its header and URL", { auth: 'win', ...header('no') }, {}, 'u:p', 'win'],
  ["the call's header beats the URL and the client", header('win'), { auth: 'no' }, 'u:p', 'win'],
  ["the URL beats the client's auth", {}, { auth: 'no' }, 'u:p', basic('u:p')],
  ["the URL beats the client's header", {}, header('no'), 'u:p', basic('u:p')],
  ["the client's auth beats its header", {}, { auth: 'win', ...header('no') }, '', 'win'],
  ["the client's header is sent when there is nothing else", {}, header('win'), '', 'win'],
  ["false turns off the client's auth and header", { auth: false }, { auth: 'no', ...header('no') }, '', undefined],
  ["false leaves the call's header", { auth: false, ...header('win') }, { auth: 'no' }, '', 'win'],
])('%s', async (_name, options, clientOptions, userinfo, value) => {
  expect(await sent(options, clientOptions, userinfo)).toBe(value);
});

test('a function is asked for each exchange on its origin, and never for another', async () => {
  const away = await serve();
  const home = await serve(reply(302, '', { location: '/b' }), reply(302, '', { location: away.url }));
  let calls = 0;
  await createClient({ auth: () => `n${++calls}` }).get(home.url);
  expect([...home.requests, ...away.requests].map(({ headers }) => headers.authorization)).toEqual([
    'n1',
    'n2',
    undefined,
  ]);
  expect(calls).toBe(2);
});

test("a function's error reaches the caller unchanged", async () => {
  const error = new Error('no token');
  expect(await failure(sent({ auth: () => Promise.reject(error) }))).toBe(error);
});

test.each([
  [''],
  [{}],
  [{ bearer: undefined }],
  [{ bearer: '' }],
  [{ bearer: 's3cret\n' }],
  [{ baerer: 's3cret' }],
  [{ basic: 'u:s3cret' }],
  [{ basic: ['u:v', 's3cret'] }],
  [{ basic: ['u', 's3cret'], bearer: 's3cret' }],
  [() => ({ token: 's3cret' })],
])('auth %j is refused without being shown', async (auth) => {
  const error = await failure(sent({ auth }));
  expect(error).toMatchObject({ code: 'INVALID_OPTION', sent: false, message: expect.stringContaining('auth') });
  expect(error.message).not.toContain('s3cret');
});

test("a URL's password is in neither the response nor the error", async () => {
  const server = await serve(reply(302, '', { location: '/b' }), reply(403));
  const error = await failure(createClient().get(login(server.url, 'u:s3cret')));
  expect(error.response.url).toBe(`${server.url}/b`);
  expect(JSON.stringify([error, error.stack, error.response.redirects])).not.toContain('s3cret');
});

test.each([
  [{ auth: { bearer: 't' } }, ''],
  [header('t'), ''],
  [{}, 'u:p'],
])('allowInsecureAuth: false keeps %j %j off plain http', async (options, userinfo) => {
  const error = await failure(sent(options, { allowInsecureAuth: false }, userinfo));
  expect(error).toMatchObject({ code: 'INSECURE_AUTH', sent: false });
});

test('allowInsecureAuth: false allows plain http without credentials', async () => {
  expect(await sent({ allowInsecureAuth: false })).toBeUndefined();
});

test('each call sends its own bearer token, even one that was changed in place', async () => {
  const { url, requests } = await serve();
  const auth = { bearer: 'ann' };
  const client = createClient({ auth });
  for (const bearer of ['ann', 'ann', 'ann', 'bob', 'ann']) await client.get(url, { auth: { bearer } });
  auth.bearer = 'eve';
  await client.get(url);
  const sent = requests.map(({ headers }) => headers.authorization.replace('Bearer ', ''));
  expect(sent).toEqual(['ann', 'ann', 'ann', 'bob', 'ann', 'eve']);
});
