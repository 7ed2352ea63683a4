import { createClient } from 'stepwire';
import { cookies, createJar } from 'stepwire/cookies';
import { sigv4 } from 'stepwire/sigv4';
import { expect, test } from 'vitest';
import { reply, serve } from '#support/server';

/** A client that records the identity of each request, outside and inside the steps that hold credentials. */
async function setUp(...handlers) {
  const { url } = await serve(...handlers);
  const [outside, inside] = [[], []];
  const spy = (name, phase, seen) => ({ name, phase, onRequest: (request) => void seen.push(request.identity.text()) });
  const client = createClient({ baseUrl: url }).use([spy('outside', 'call', outside), spy('inside', 'send', inside)]);
  return { client, outside, inside };
}
/** Numbers the values, equal ones alike. */
const pattern = (texts) => texts.map((text) => texts.indexOf(text));

test('an auth function matches nothing until it has run, and then its header counts', async () => {
  const { client, outside, inside } = await setUp();
  const auth = ({ state }) => state.token;
  for (const token of ['Key a', 'Key a', 'Key b', false]) await client.get('/', { auth, state: { token } });
  await client.get('/', { headers: { authorization: 'Key a' } });
  await client.get('/');
  expect(pattern(outside)).toEqual([0, 1, 2, 3, 4, 5]);
  expect(pattern(inside)).toEqual([0, 0, 2, 3, 0, 3]);
});

test('a Digest login stands for its header, from the first request on', async () => {
  const { client, inside } = await setUp(reply(401, '', { 'www-authenticate': 'Digest nonce=n, qop=auth' }), reply());
  await client.get('/', { auth: { digest: ['ann', 'p'] } });
  await client.get('/', { auth: () => ({ digest: ['ann', 'p'] }) });
  await client.get('/', { auth: { digest: ['ann', 'wrong'] } });
  await client.get('/');
  expect(pattern(inside)).toEqual([0, 0, 0, 3, 4]);
});

test('a jar counts by object until its cookies are in the header', async () => {
  const { client, outside, inside } = await setUp();
  const site = client.use(cookies());
  for (const jar of [undefined, undefined, createJar(), false]) await site.get('/', { jar });
  expect(pattern(outside)).toEqual([0, 0, 2, 3]);
  expect(pattern(inside)).toEqual([0, 0, 0, 0]);
});

test.each(['auth', 'cookies'])('a header named %s counts beside the option', async (name) => {
  const { client, inside } = await setUp();
  const site = client.use(cookies());
  for (const user of 'ab') await site.get('/', { auth: 'Key app', headers: { [name]: user } });
  expect(pattern(inside)).toEqual([0, 1]);
});

test('a signer counts by its keys, and only for a request that it signs', async () => {
  const { client, outside } = await setUp();
  const signing = (secretAccessKey) =>
    client.extend({}).use(sigv4({ service: 's3', accessKeyId: 'id', secretAccessKey }));
  for (const secret of ['hush', 'hush', 'other']) await signing(secret).get('/');
  await signing('hush').get('/', { sigv4: false });
  await client.get('/');
  expect(pattern(outside)).toEqual([0, 0, 2, 3, 3]);
  expect(outside[0]).not.toContain('hush');
});
