import { createClient } from 'stepwire';
import { intercept, stub } from 'stepwire/testing';
import { expect, test } from 'vitest';

const baseUrl = 'http://127.0.0.1:9';
function setUp(options = {}) {
  const api = stub();
  return { api, client: createClient({ baseUrl, adapter: api, retry: false, ...options }) };
}
const failure = (call) =>
  call.then(
    () => expect.unreachable(),
    (error) => error,
  );

test('a sequence is served in order, and JSON is decoded from bytes', async () => {
  const { api, client } = setUp({ retry: { delay: 0 } });
  api
    .get('/users/:id')
    .fail()
    .reply(503, ({ params }) => ({ json: { ...params, at: new Date(0) } }));
  expect(() => api.verify()).toThrow('got 0 of 3');
  const { data, attempts } = await client.get('/users/a%20b');
  expect([data, attempts]).toEqual([{ id: 'a b', at: '1970-01-01T00:00:00.000Z' }, 3]);
  api.verify();
  await expect(client.get('/users/1')).rejects.toThrow('used up after 3');
});

test('query, header and body matchers choose the route, and bodies are recorded', async () => {
  const { api, client } = setUp();
  api
    .post(`${baseUrl}/a?v=2`, { json: { n: 1 }, headers: { 'X-A': /^y/g } })
    .reply(201)
    .times(2);
  const rest = api.on('*', '/*', { body: 'ab' }).reply(202).always();
  const post = () => client.post('/a?v=2', { json: { n: 1 }, headers: { 'x-a': 'yes' } });
  expect((await Promise.all([post(), post()])).map((each) => each.status)).toEqual([201, 201]);
  expect((await client.post('/a', { body: () => ['a', 'b'] })).status).toBe(202);
  expect([api.calls[0].json, rest.calls[0].text]).toEqual([{ n: 1 }, 'ab']);
  api.verify();
});

test('form matches decoded fields by value, pattern, predicate, list and absence, and ignores the rest', async () => {
  const { api, client } = setUp();
  const form = { name: 'a b&é', age: 7, code: /^x/, pin: (value) => value.length === 4, tag: ['p', 'q'], admin: null };
  api.post('/', { form }).reply(201).always();
  const fields = { name: 'a b&é', age: 7, code: 'xy', pin: '1234', tag: ['p', 'q'], other: 1 };
  const post = (changes) => client.post('/', { form: { ...fields, ...changes } });
  expect((await post({})).status).toBe(201);
  for (const [changes, words] of [
    [{ name: 'hush' }, '"name" differs'],
    [{ age: undefined }, '"age" is missing'],
    [{ code: 'yx' }, '"code" differs'],
    [{ pin: '123' }, '"pin" differs'],
    [{ tag: ['q', 'p'] }, '"tag" differs'],
    [{ admin: 'hush' }, '"admin" must be absent'],
  ]) {
    const error = await failure(post(changes));
    expect(error).toMatchObject({ code: 'UNMATCHED', message: expect.stringContaining(`the form field ${words}`) });
    expect(error.message).not.toContain('hush');
  }
});

test('when chooses a route by the whole call, and is asked only if all else matches', async () => {
  const { api, client } = setUp();
  const asked = [];
  const when = ({ json }) => {
    asked.push(json.n);
    return json.n > 1;
  };
  api.post('/', { body: /"n"/, when }).reply(201).always();
  api.post('/', { json: { n: 1 } }).reply(202);
  const post = (json) => client.post('/', { json });
  expect([(await post({ n: 2 })).status, (await post({ n: 1 })).status]).toEqual([201, 202]);
  expect((await failure(post({ m: 3 }))).code).toBe('UNMATCHED');
  expect(asked).toEqual([2, 1]);
  expect((await failure(post({ n: 0 }))).message).toContain('its "when" refused the request');
});

test('an unmatched request is never retried, names the nearest route without secrets, and fails verify', async () => {
  const { api, client } = setUp({ retry: { delay: 0, when: () => true } });
  api.get('/other').reply().optional();
  api
    .get('/me?token=hush1', { headers: { authorization: 'hush2' } })
    .reply()
    .optional();
  const error = await failure(client.get('/me?token=hush3', { headers: { authorization: 'hush4' } }));
  expect(error).toMatchObject({ code: 'UNMATCHED', sent: false });
  expect(error.message).toContain('GET /me, but the query "token" differs, and the header "authorization" differs');
  expect(error.message).not.toContain('hush');
  expect(api.calls).toHaveLength(1);
  expect(() => api.verify()).toThrow('no route');
});

test.each([
  ['ECONNREFUSED', 'NETWORK', false],
  ['ECONNRESET', 'NETWORK', true],
  ['CERT_HAS_EXPIRED', 'TLS', false],
])('%s fails as %s with sent %s', async (reason, code, sent) => {
  const { api, client } = setUp();
  api.get('/').fail(reason);
  expect(await failure(client.get('/'))).toMatchObject({ code, reason, sent });
});

test('a one-shot body survives a refused connection', async () => {
  const { api, client } = setUp({ retry: { delay: 0 } });
  api.post('/').fail('ECONNREFUSED').reply();
  await client.post('/', { body: new Blob(['once']).stream() });
  expect(api.calls.map((call) => call.text)).toEqual(['', 'once']);
});

test.each(['pool', 'connect', 'headers', 'idle', 'attempt', 'total'])(
  'a simulated %s timeout equals a real one',
  async (phase) => {
    const { api, client } = setUp();
    api
      .get('/')
      .timeout(phase)
      .hang(phase === 'total' || phase === 'attempt' ? 'headers' : phase);
    const expected = { code: 'TIMEOUT', phase, sent: phase !== 'pool' && phase !== 'connect' };
    expect(await failure(client.get('/'))).toMatchObject(expected);
    expect(await failure(client.get('/', { timeout: { [phase]: 50 } }))).toMatchObject(expected);
  },
);

test('bodies stream, can be cut, and delays meet the timeouts', async () => {
  const { api, client } = setUp();
  api.get('/').reply({ body: ['a', 'b'], chunkDelay: 2 }, { body: 'abcdef', cutAfter: 2 }, { delay: 60_000 });
  expect(await (await client.get('/')).text()).toBe('ab');
  const cut = await failure(client.get('/'));
  expect([cut.code, cut.sent, Buffer.from(cut.partial).toString()]).toEqual(['TRUNCATED', true, 'ab']);
  expect((await failure(client.get('/', { timeout: { headers: 10 } }))).phase).toBe('headers');
});

test('a reply function that throws fails the call and verify', async () => {
  const { api, client } = setUp();
  api.get('/').reply(() => JSON.parse('{'));
  expect((await failure(client.get('/'))).code).toBe('STEP_FAILED');
  expect(() => api.verify()).toThrow('reply function threw');
});

test('a mistaken route is refused as it is written', () => {
  expect(() => stub().get('users')).toThrow('begins with "/"');
  expect(() => stub().get('/', { header: {} })).toThrow('no field "header"');
  expect(() => stub().get('/').reply({ id: 1 })).toThrow('no field "id"');
});

test('intercept takes an existing client until it ends, and the latest wins', async () => {
  const { api, client } = setUp();
  const [first, second] = [stub(), stub()];
  for (const [i, each] of [api, first, second].entries()) each.get('/').reply(200 + i);
  const [outer, inner] = [intercept(first), intercept(second)];
  expect((await client.get('/')).status).toBe(202);
  inner[Symbol.dispose]();
  inner.restore();
  expect((await client.get('/')).status).toBe(201);
  outer.restore();
  expect((await client.get('/')).status).toBe(200);
});

test('a stream is not served twice as an empty body', async () => {
  const { api, client } = setUp();
  api
    .get('/')
    .reply({ body: ['a'].values() })
    .always();
  expect(await (await client.get('/')).text()).toBe('a');
  await expect(client.get('/')).rejects.toThrow('make it in a reply function');
});

test.each(['/users/{id}', '/users/%7Bid%7D', `${baseUrl}/users/{id}`])('the braces of %s are literal', async (path) => {
  const { api, client } = setUp();
  api.get(path).reply(({ params }) => ({ json: params }));
  expect((await failure(client.get('/users/1'))).code).toBe('UNMATCHED');
  expect((await client.get('/users/%7Bid%7D')).data).toEqual({});
});

test('braces may repeat, and stand beside a :name', async () => {
  const { api, client } = setUp();
  api.get('/{id}/{id}/:id').reply(({ params }) => ({ json: params }));
  expect((await client.get('/%7Bid%7D/%7Bid%7D/7')).data).toEqual({ id: '7' });
});

test.each([
  ['map, over objects', () => [{ a: 1 }].map(stub)[0]],
  ['map, over null', () => [null].map(stub)[0]],
  ['map, over lists', () => [['a']].map(stub)[0]],
  ['map, over objects with a baseUrl', () => [{ baseUrl: '/v1' }].map(stub)[0]],
  ['Array.from', () => Array.from({ length: 1 }, stub)[0]],
  ['then, after null', () => Promise.resolve(null).then(stub)],
  ['then, after a configuration', () => Promise.resolve({ baseUrl: '/v1', token: 'a' }).then(stub)],
])('as the callback of %s, stub ignores its arguments', async (_name, make) => {
  const adapter = await make();
  adapter.get('/users/:id').reply(({ params }) => ({ json: params }));
  expect((await createClient({ baseUrl, adapter }).get('/users/1')).data).toEqual({ id: '1' });
});

test.each(['api.test', undefined])('the baseUrl %s is refused', (given) => {
  expect(() => stub({ baseUrl: given })).toThrow('baseUrl must be');
});
