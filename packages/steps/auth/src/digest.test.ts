import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { createClient } from 'stepwire';
import { expect, test } from 'vitest';
import { endless, failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';
import { answer, strongestOffer } from './digest-answer';

const OFFER = 'Digest realm="r", nonce="n", qop="auth-int, auth"';
const ask = (value = OFFER) => reply(401, '', { 'www-authenticate': value });
const client = (user = 'u') => createClient({ auth: { digest: [user, 'p'] } });
const field = (server, name) =>
  server.requests.map(({ headers }) => headers.authorization?.match(` ${name}="?([^",]*)`)?.[1]);

test.each([
  ['MD5', '8ca523f5e9506fed4657c9700eebdbec'],
  ['SHA-256', '753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1'],
])('%s gives the response of RFC 7616, section 3.9.1', (algorithm, response) => {
  const offer = strongestOffer([
    `Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=${algorithm}, nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"`,
  ]);
  const counter = { count: 1, cnonce: 'f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ' };
  expect(answer(offer, ['Mufasa', 'Circle of Life'], 'GET', '/dir/index.html', counter)).toContain(response);
});

test('the strongest challenge is answered, with -sess and userhash', async () => {
  const server = await serve(
    ask(
      `Negotiate YQ==, Basic realm="a, Digest", ${OFFER}, ${OFFER}, algorithm=SHA-512-256-sess, userhash=true, ${OFFER}, algorithm=SHA-256`,
    ),
    reply(),
  );
  await client('é').get(`${server.url}/a?b#c`);
  const h = (text) => createHash('sha512-256').update(text).digest('hex');
  const cnonce = field(server, 'cnonce')[1];
  expect(field(server, 'username')[1]).toBe(h('é:r'));
  expect(field(server, 'response')[1]).toBe(
    h(`${h(`${h('é:r:p')}:n:${cnonce}`)}:n:00000001:${cnonce}:auth:${h('GET:/a?b')}`),
  );
});

test('a name and a realm beyond ASCII are hashed as their bytes, also without qop', async () => {
  const server = await serve(
    (_req, res) => res.writeHead(401, { 'www-authenticate': 'Digest realm="\xc3\xbc", nonce=n' }).end(),
    reply(),
  );
  await client('Jä n').get(server.url);
  const h = (text) => createHash('md5').update(text).digest('hex');
  expect(server.requests[1].headers.authorization).toBe(
    `Digest username="J\xc3\xa4 n", realm="\xc3\xbc", nonce="n", uri="/", response="${h(`${h('Jä n:ü:p')}:n:${h('GET:/')}`)}"`,
  );
});

test('a name beyond ASCII is sent as username* to a server that names its charset', async () => {
  const server = await serve(reply(401, '', { 'www-authenticate': 'Digest realm=r, nonce=n, charset=UTF-8' }), reply());
  await client('Jä n').get(server.url);
  expect(server.requests[1].headers.authorization).toContain("Digest username*=UTF-8''J%C3%A4%20n,");
});

test('a nonce is counted, and kept for one origin and login', async () => {
  const [server, other, api] = [await serve(ask(), reply()), await serve(), client()];
  await api.get(server.url);
  await api.extend({}).get(server.url);
  await api.get(server.url, { auth: { digest: ['v', 'p'] } });
  await api.get(other.url);
  expect([...field(server, 'nc'), ...field(other, 'nc')]).toEqual([
    undefined,
    '00000001',
    '00000002',
    undefined,
    undefined,
  ]);
});

test('nextnonce is used, and a forgotten nonce is replaced', async () => {
  const server = await serve(ask(), reply(200, '', { 'authentication-info': 'nextnonce="m"' }), ask(), reply());
  const api = client();
  await api.get(server.url);
  await api.get(server.url);
  expect(field(server, 'nonce')).toEqual([undefined, 'n', 'm', 'n']);
});

test.each([
  ['Basic realm="r"', 1],
  [`${OFFER}, algorithm=ROT13`, 1],
  [OFFER, 2],
  [`${OFFER}, stale=TRUE`, 4],
])('a server that always says %s gets %i requests', async (challenge, count) => {
  const server = await serve(ask(challenge));
  expect((await failure(client().get(server.url))).response.status).toBe(401);
  expect(server.requests).toHaveLength(count);
});

test('an endless 401 is cancelled before the request is sent again', async () => {
  const server = await serve(endless(undefined, { 'www-authenticate': OFFER }, 401), async (_req, res) => {
    await eventually(() => expect(server.open()).toBe(1), 4000);
    res.end();
  });
  expect((await client().get(server.url)).status).toBe(200);
});

test('a one-shot body is not sent again, and the next call has the nonce', async () => {
  const [server, api] = [await serve(ask(), reply()), client()];
  const post = () => api.post(server.url, { body: Readable.from(['x']) });
  expect((await failure(post())).code).toBe('BODY_NOT_REPLAYABLE');
  await post();
  expect(field(server, 'nc')).toEqual([undefined, '00000001']);
});

test('a challenge from another origin is not answered', async () => {
  const away = await serve(ask());
  const home = await serve(reply(302, '', { location: away.url }));
  await failure(client().get(home.url));
  expect(field(away, 'nonce')).toEqual([undefined]);
});
