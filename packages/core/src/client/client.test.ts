import { Client, createClient, createResponse, defineStep, option, setDefaults, stepwire } from 'stepwire';
import { undiciAdapter } from 'stepwire/adapter-undici';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';

test('each method is sent, and request takes any token', async () => {
  const { url, requests } = await serve();
  const client = createClient();
  const methods = ['get', 'head', 'post', 'put', 'patch', 'delete', 'options'];
  for (const method of methods) await client[method](url);
  await client.request(new URL(url), { method: 'propfind' });
  expect(requests.map(({ method }) => method.toLowerCase())).toEqual([...methods, 'propfind']);
});

test('a client with no steps buffers the body and judges nothing', async () => {
  const { url } = await serve(reply(500, { a: 1 }));
  const client = new Client({ adapter: undiciAdapter() });
  const response = await client.get(url);
  expect([client.steps, response.status, response.data, await response.json()]).toEqual([[], 500, undefined, { a: 1 }]);
});

test('a loopback host needs no scheme, and any other is told the spelling', async () => {
  const { port } = await serve(reply(200, 'ok'));
  expect((await stepwire.get(`127.0.0.1:${port}/x`)).data).toBe('ok');
  const adapter = { name: 'none', send: vi.fn() };
  const error = await failure(createClient({ adapter }).get('example.com:8080/x'));
  expect(error).toMatchObject({
    code: 'INVALID_URL',
    sent: false,
    message: expect.stringContaining('https://example.com:8080'),
  });
});

describe('options', () => {
  const seen = async (client, options) => {
    const step = (request) => createResponse({ data: request.options });
    return (await client.get('http://127.0.0.1:1', { ...options, steps: [step] })).data;
  };

  test('the call wins, undefined inherits, and objects merge by key', async () => {
    const client = createClient({
      maxSize: 1,
      decode: 'text',
      timeout: { total: 9000, idle: 5 },
      retry: { delay: 1, limit: 1 },
    });
    expect(
      await seen(client, { maxSize: 2, decode: undefined, timeout: { idle: undefined, pool: 7 }, retry: 4 }),
    ).toMatchObject({
      maxSize: 2,
      decode: 'text',
      retry: { delay: 1, limit: 4 },
    });
    expect((await seen(client, { timeout: { idle: undefined, pool: 7 } })).timeout).toStrictEqual({
      total: 9000,
      pool: 7,
    });
  });

  test.each([
    [{ baseURL: 'x' }, 'did you mean "baseUrl"'],
    [{ searchParams: {} }, 'did you mean "params"'],
    [{ cookies: {} }, 'needs the cookies step'],
    [{ timeout: '5s' }, '"timeout" must be a number'],
    [{ timeout: { conect: 1 } }, 'did you mean "connect"'],
    [{ stream: 1 }, '"stream" must be true or false, not 1'],
    [{ body: { a: 1 } }, 'use the json or form option'],
    [{ method: 'POST' }, 'contradicts get()'],
    [{ headers: { 'content-length': 5 }, body: 'abc' }, "the body's length, 3"],
    ['text', 'must be an object'],
  ])('%j is refused before anything is sent', async (options, message) => {
    const { url, requests } = await serve();
    const { error } = await createClient().safe.get(url, options);
    expect(error).toMatchObject({ code: 'INVALID_OPTION', sent: false, message: expect.stringContaining(message) });
    expect([error.request.method, requests]).toEqual(['GET', []]);
  });

  test('a wrong option of the client throws at once', () => {
    expect(() => createClient({ retyr: 1 })).toThrow('did you mean "retry"');
  });

  test("a step's declaration checks, merges and defaults", async () => {
    const tags = option({ check: Array.isArray, merge: (a, b) => [...a, ...b], default: ['a'] });
    const client = createClient({ steps: [defineStep({ name: 'tags', options: { tags } })], tags: ['b'] });
    expect((await seen(client, { tags: ['c'] })).tags).toEqual(['a', 'b', 'c']);
    expect((await failure(seen(client, { tags: 1 }))).code).toBe('INVALID_OPTION');
  });

  test('state is copied for each call, and is on the response and the error', async () => {
    const { url } = await serve(reply(), reply(404));
    const client = createClient({ state: { seen: [] } }).use((request, next) => {
      request.state.seen.push(1);
      return next();
    });
    expect((await client.get(url)).state).toEqual({ seen: [1] });
    expect((await failure(client.get(url, { state: { b: 2 } }))).state).toEqual({ seen: [1], b: 2 });
  });

  test('one call can use another adapter, which may ignore the exchange', async () => {
    const adapter = { name: 'fixed', send: async () => createResponse({ json: { a: 1 } }) };
    expect((await createClient().get('http://127.0.0.1:1', { adapter })).data).toEqual({ a: 1 });
    const error = await failure(createClient({ tls: { insecure: true } }).get('http://127.0.0.1:1', { adapter }));
    expect(error.message).toContain('the fixed adapter cannot honour the option "tls"');
  });
});

describe('extend and close', () => {
  test('a copy is independent and shares the connections', async () => {
    const server = await serve();
    const parent = createClient({ headers: { 'x-a': '1' } });
    const child = parent.extend({ headers: { 'x-b': '2' } }).remove('retry');
    await parent.get(server.url);
    await child.get(server.url);
    expect(server.requests.map(({ headers }) => [headers['x-a'], headers['x-b']])).toEqual([
      ['1', undefined],
      ['1', '2'],
    ]);
    expect([parent.steps.length - child.steps.length, server.connections()]).toEqual([1, 1]);
  });

  test('a copy with a baseUrl on another origin inherits no credentials', async () => {
    const [home, other] = [await serve(), await serve()];
    const headers = { 'x-api-key': 'k', 'x-a': '1' };
    const parent = createClient({ baseUrl: home.url, auth: { bearer: 't' }, params: { key: 'k' }, headers });
    await parent.extend({ baseUrl: `${home.url}/v2` }).get('/');
    await parent.extend({ baseUrl: other.url }).remove('retry').get('/');
    await parent.extend({ baseUrl: other.url, auth: 'own' }).get('/');
    const seen = ({ url, headers }) => [url, headers.authorization, headers['x-api-key'], headers['x-a']];
    expect([...home.requests, ...other.requests].map(seen)).toEqual([
      ['/v2/?key=k', 'Bearer t', 'k', '1'],
      ['/', undefined, undefined, '1'],
      ['/', 'own', undefined, '1'],
    ]);
  });

  test('the connections go when the last relative closes', async () => {
    const server = await serve();
    const parent = createClient();
    const child = parent.extend();
    await parent.get(server.url);
    await parent.close();
    expect((await failure(parent.get(server.url))).code).toBe('CLOSED');
    expect((await child.get(server.url)).connection.reused).toBe(true);
    await child[Symbol.asyncDispose]();
    await eventually(() => expect(server.open()).toBe(0));
  });

  test('close lets a call finish, retries included', async () => {
    const { url } = await serve(reply(503), reply(200, 'done'));
    const client = createClient({ retry: { delay: 20 } });
    const order = [];
    await Promise.all([
      client.get(url).then(({ data }) => order.push(data)),
      client.close().then(() => order.push('closed')),
    ]);
    expect(order.sort()).toEqual(['closed', 'done']);
  });

  test('close does not wait for a stream that has arrived and is unread', async () => {
    const { url } = await serve(reply(200, 'abc'));
    const client = createClient();
    const response = await client.get(url, { stream: true });
    await client.close();
    expect(await response.text()).toBe('abc');
  });
});

describe('the shared client', () => {
  test('has defaults of its own, and outlives close', async () => {
    const { url, requests } = await serve();
    onTestFinished(() => setDefaults({}));
    setDefaults({ headers: { 'x-a': '1' } });
    await stepwire.close();
    await stepwire.get(url);
    await createClient().get(url);
    expect(requests.map(({ headers }) => headers['x-a'])).toEqual(['1', undefined]);
  });

  test('keeps its step list', () => {
    expect(() => stepwire.use(() => {})).toThrow('cannot be changed');
    expect(() => setDefaults({ steps: [] })).toThrow('cannot be changed');
    expect(stepwire.extend().remove('retry').steps).toHaveLength(stepwire.steps.length - 1);
  });
});

test('an adapter whose client closes while another call uses it is closed when that call ends', async () => {
  const waiting = [];
  const { url } = await serve((_request, response) => waiting.push(response));
  const adapter = undiciAdapter();
  const closed = vi.spyOn(adapter, 'close');
  const owner = createClient({ adapter });
  const call = createClient().get(url, { adapter });
  await eventually(() => expect(waiting).toHaveLength(1));
  await owner.close();
  expect(closed).not.toHaveBeenCalled();
  waiting[0].end();
  expect((await call).status).toBe(200);
  await eventually(() => expect(closed).toHaveBeenCalledOnce());
});

test('a createClient that is refused neither closes its adapter nor keeps it from being closed', async () => {
  const adapter = { name: 'counted', send: async () => createResponse(), close: vi.fn() };
  expect(() => createClient({ adapter, timeout: -1 })).toThrow('timeout');
  await createClient({ adapter }).close();
  expect(adapter.close).toHaveBeenCalledTimes(1);
});

test.each([
  'client.defaults = { headers: {} }',
  'client.defaults.headers = {}',
  'client.defaults.headers.authorization = "a"',
  'client.defaults.baseURL = "a"',
  'delete client.defaults.headers.accept',
])('%s throws, outside strict mode too', (code) => {
  const client = createClient();
  expect(() => new Function('client', code)(client)).toThrow('use client.extend');
  expect([client.defaults.headers.get('accept'), [...client.defaults.headers].length]).toEqual(['*/*', 2]);
});
