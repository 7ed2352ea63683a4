import { createClient, createRequest, createResponse, defineStep, halt, option } from 'stepwire';
import { describe, expect, test, vi } from 'vitest';
import { collect, endless, failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';

const tracer = (log, name, rest = {}) =>
  defineStep({
    name,
    ...rest,
    async around(_request, next) {
      log.push(`>${name}`);
      const response = await next();
      log.push(`<${name}`);
      return response;
    },
  });
const names = (client, phase) => client.steps.filter((step) => step.phase === phase).map((step) => step.name);
const quick = { retry: { delay: 0 } };

describe('order', () => {
  test('steps listed first see the request first and the response last', async () => {
    const { url } = await serve();
    const log = [];
    await createClient()
      .use([tracer(log, 'a'), tracer(log, 'b')])
      .prepend(tracer(log, 'c'))
      .get(url);
    expect(log).toEqual(['>c', '>a', '>b', '<b', '<a', '<c']);
  });

  test('call runs once, attempt for each retry and hop for each exchange, whatever the order of use', async () => {
    const { url } = await serve(reply(503), reply(302, '', { location: '/b' }), reply());
    const log = [];
    const steps = ['hop', 'attempt', 'call'].map((phase) => tracer(log, phase, { phase }));
    const response = await createClient({ steps, ...quick }).get(url);
    expect(log.filter((line) => line[0] === '>')).toEqual(['>call', '>attempt', '>hop', '>attempt', '>hop', '>hop']);
    expect(response.attempts).toBe(2);
  });

  test('before and after bind only when the other step is present', () => {
    const client = createClient()
      .use(defineStep({ name: 'a', after: ['b', 'absent'] }))
      .use(defineStep({ name: 'c' }));
    expect(names(client, 'call')).toEqual(['a', 'c']);
    expect(names(client.use(defineStep({ name: 'b' })), 'call')).toEqual(['b', 'a', 'c']);
  });

  test('a function placed beside a step takes its phase', () => {
    const sign = (_request, next) => next();
    expect(names(createClient().use(sign, { before: 'auth' }), 'hop')).toEqual(['compress', 'sign', 'auth']);
  });

  test.each([
    ['a duplicate name', (client) => client.use(defineStep({ name: 'retry' })), /already a step named "retry"/],
    ['an unknown name', (client) => client.remove('rety'), /did you mean "retry"/],
    ['an unknown neighbour', (client) => client.use(() => {}, { after: 'nothing-like-it' }), /no step is named/],
    [
      'a circle',
      (client) =>
        client.use([
          { name: 'a', after: 'b' },
          { name: 'b', after: 'a' },
        ]),
      /circle/,
    ],
    [
      'an order against the phases',
      (client) => client.use({ name: 'a', phase: 'hop', before: 'retry' }),
      /cannot run before/,
    ],
    ['a misspelt hook', (client) => client.use({ name: 'a', onReponse() {} }), /did you mean onResponse/],
  ])('%s throws and leaves the list alone', (_name, change, message) => {
    const client = createClient();
    const before = client.steps;
    expect(() => change(client)).toThrow(message);
    expect(client.steps).toEqual(before);
  });

  test('a built-in can be replaced or removed', async () => {
    const { url } = await serve(reply(404, 'gone'));
    const client = createClient()
      .remove('expect-status')
      .replace('decode', async (_request, next) => (await next()).with({ data: 'mine' }));
    expect(client.steps).toContainEqual({ name: 'decode', phase: 'read' });
    const response = await client.get(url);
    expect([response.status, response.data, await response.text()]).toEqual([404, 'mine', 'gone']);
  });

  test('a call in flight keeps its pipeline', async () => {
    const { url } = await serve(reply(503), reply());
    const log = [];
    const client = createClient(quick);
    const pending = client.get(url);
    client.use(tracer(log, 'late', { phase: 'hop' }));
    await pending;
    expect(log).toEqual([]);
  });

  test('steps given to one call bring their options, and stay with it', async () => {
    const { url, requests } = await serve();
    const tenant = defineStep({
      name: 'tenant',
      options: { tenant: option() },
      onRequest: (request) => request.withHeader('x-tenant', request.options.tenant),
    });
    const client = createClient();
    await client.get(url, { steps: [tenant], tenant: 'a' });
    expect(requests[0].headers['x-tenant']).toBe('a');
    expect((await failure(client.get(url, { tenant: 'a' }))).code).toBe('INVALID_OPTION');
  });
});

describe('next', () => {
  test('need not be called', async () => {
    const response = await createClient()
      .use(() => createResponse({ json: { a: 1 } }))
      .get('http://127.0.0.1:1/x');
    expect([response.data, await response.text(), response.url]).toEqual([{ a: 1 }, '{"a":1}', 'http://127.0.0.1:1/x']);
    expect(response.state).toBe(response.request.state);
  });

  test('can be called concurrently', async () => {
    const { url } = await serve((req, res) => reply(200, req.url)(req, res));
    const both = async (request, next) => {
      const [a, b] = await Promise.all(['/a', '/b'].map((path) => next(request.with({ url: url + path }))));
      return a.with({ data: a.data + b.data });
    };
    expect((await createClient().use(both).get(url)).data).toBe('/a/b');
  });

  test('takes a request made elsewhere, which gets none of the credentials on another origin', async () => {
    const other = await serve();
    await createClient({ auth: { bearer: 'secret' } })
      .use((_request, next) => next(createRequest(other.url, { method: 'PUT', body: 'x', headers: { 'x-a': '1' } })))
      .get('http://127.0.0.1:1');
    expect(other.requests[0]).toMatchObject({ method: 'PUT', text: 'x', headers: { 'x-a': '1' } });
    expect(other.requests[0].headers.authorization).toBeUndefined();
  });

  test.each([false, true])('a dropped response is cancelled (stream: %s)', async (stream) => {
    const server = await serve(endless(), reply(200, 'second'));
    const twice = defineStep({ name: 'twice', phase: 'hop', around: (_request, next) => next().then(() => next()) });
    const response = await createClient().use(twice).get(server.url, { stream });
    await eventually(() => expect(server.open()).toBe(1));
    expect(await response.text()).toBe('second');
  });

  test('a step that returns nothing is named, and its exchange is cancelled', async () => {
    const server = await serve(() => {});
    const forgetful = async (_request, next) => {
      next();
      await eventually(() => expect(server.requests).toHaveLength(1));
    };
    const error = await failure(createClient().use(forgetful).get(server.url));
    expect(error).toMatchObject({
      code: 'STEP_FAILED',
      message: expect.stringContaining('"forgetful" returned undefined'),
    });
    await eventually(() => expect(server.open()).toBe(0));
  });

  test('background work outlives the call and its signal, and close waits for it', async () => {
    const { url } = await serve((req, res) => setTimeout(reply(200, 'late'), 30, req, res));
    const controller = new AbortController();
    let late = '';
    const client = createClient().use((request, next) => {
      next(request, { background: true }).then(({ data }) => {
        late = data;
      });
      return createResponse({ json: 'early' });
    });
    expect((await client.get(url, { signal: controller.signal })).data).toBe('early');
    controller.abort();
    await client.close();
    expect(late).toBe('late');
  });

  test('a signal on the request cancels that branch alone', async () => {
    const server = await serve(() => {}, reply(200, 'second'));
    const hedge = async (request, next) => {
      const controller = new AbortController();
      const first = failure(next(request.with({ signal: controller.signal })));
      await eventually(() => expect(server.requests).toHaveLength(1));
      controller.abort();
      expect((await first).code).toBe('ABORTED');
      return next();
    };
    expect((await createClient().use(hedge).get(server.url)).data).toBe('second');
  });
});

describe('hooks', () => {
  test('onRequest can answer at once', async () => {
    const { url, requests } = await serve();
    const step = defineStep({ name: 'a', phase: 'hop', onRequest: async () => createResponse({ json: [1] }) });
    expect((await createClient().use(step).get(url)).data).toEqual([1]);
    expect(requests).toEqual([]);
  });

  test('onHeaders and onChunk fire once an attempt, after redirects, prepended steps first', async () => {
    const { url } = await serve(reply(503, 'no'), reply(302, 'moved', { location: '/b' }), reply(200, 'yes'));
    const log = [];
    const watch = (name, phase) =>
      defineStep({
        name,
        phase,
        onHeaders: ({ status }) => void log.push(`${name} ${status}`),
        onChunk(chunk, _response, scratch) {
          scratch.count = (scratch.count ?? 0) + 1;
          log.push(`${name} ${Buffer.from(chunk)} ${scratch.count}`);
        },
      });
    await createClient(quick).use(watch('a', 'prepare')).prepend(watch('b', 'send')).get(url);
    expect(log).toEqual(['b 503', 'a 503', 'b no 1', 'a no 1', 'b 200', 'a 200', 'b yes 1', 'a yes 1']);
  });

  test.each([false, true])('onChunk can change the chunks (stream: %s)', async (stream) => {
    const { url } = await serve(reply(200, 'abc'));
    const upper = defineStep({ name: 'upper', onChunk: async (chunk) => Buffer.from(chunk).toString().toUpperCase() });
    expect(await (await createClient().use(upper).get(url, { stream })).text()).toBe('ABC');
  });

  test('onHeaders can return a body that flushes at the end', async () => {
    const { url } = await serve(reply(200, 'abc'));
    async function* signed(body) {
      yield* body;
      yield '!';
    }
    const step = defineStep({ name: 'a', onHeaders: (response) => response.with({ body: signed(response.body) }) });
    expect((await createClient().use(step).get(url)).data).toBe('abc!');
  });

  test('a prepended guard ends a 1 GiB download before it is read, and closes the connection', async () => {
    const handler = endless(undefined, { 'content-length': 2 ** 30 });
    const server = await serve(handler);
    const onChunk = vi.fn();
    const guard = defineStep({
      name: 'guard',
      onChunk,
      onHeaders(response) {
        if (Number(response.headers.get('content-length')) > 1e6) throw halt('too large');
      },
    });
    const error = await failure(createClient().prepend(guard).get(server.url));
    expect(error).toMatchObject({ code: 'HALTED', reason: 'too large', sent: true });
    expect([error.request.url, error.response.status]).toEqual([`${server.url}/`, 200]);
    await eventually(() => expect(server.open()).toBe(0));
    expect(onChunk).not.toHaveBeenCalled();
    expect(handler.written).toBeLessThan(32 * 2 ** 20);
    expect(server.requests).toHaveLength(1);
  });

  test.each(['around', 'onRequest', 'onHeaders', 'onChunk', 'onResponse', 'onEnd'])(
    'halt in %s is final',
    async (hook) => {
      const { url, requests } = await serve(reply(200, 'x'));
      const stop = () => {
        throw halt(hook);
      };
      const client = createClient({ retry: { when: ({ error }) => !!error, delay: 0 } })
        .use(defineStep({ name: 'rescue', onError: () => createResponse() }))
        .use(defineStep({ name: 'stop', phase: 'hop', [hook]: stop }));
      expect(await failure(client.get(url))).toMatchObject({ code: 'HALTED', reason: hook });
      expect(requests.length).toBeLessThanOrEqual(1);
    },
  );

  test('onError recovers from an inner failure, and never sees STATUS in the call phase', async () => {
    const { url } = await serve((req) => req.socket.destroy(), reply(404));
    const onError = vi.fn((error) => createResponse({ json: error.code }));
    const client = createClient({ retry: false }).use(defineStep({ name: 'a', onError }));
    expect((await client.get(url)).data).toBe('NETWORK');
    expect((await failure(client.get(url))).code).toBe('STATUS');
    expect(onError).toHaveBeenCalledOnce();
  });

  test("a step's own error reaches the caller unchanged, and safe wraps it", async () => {
    const mine = new TypeError('mine');
    const client = createClient().use(() => {
      throw mine;
    });
    expect(await failure(client.get('http://127.0.0.1:1'))).toBe(mine);
    const { ok, error } = await client.safe.get('http://127.0.0.1:1');
    expect([ok, error.code, error.cause, error.sent]).toEqual([false, 'STEP_FAILED', mine, false]);
  });
});

describe('onEnd', () => {
  const ending = (phase = 'call', rest = {}) => {
    const ends = [];
    const onEnd = ({ response, error }) => void ends.push([response?.status, error?.code]);
    return { ends, client: createClient(quick).use(defineStep({ name: 'end', phase, onEnd, ...rest })) };
  };

  test('fires once for each entry', async () => {
    const { url } = await serve(reply(503), reply(302, '', { location: '/b' }), reply());
    const { client, ends } = ending('hop');
    await client.get(url);
    expect(ends).toEqual([
      [503, undefined],
      [302, undefined],
      [200, undefined],
    ]);
  });

  test('waits for a streamed body, and comes after the last onChunk even when it is compressed', async () => {
    const { gzipSync } = await import('node:zlib');
    const { url } = await serve(reply(200, gzipSync('abc'), { 'content-encoding': 'gzip' }));
    const { client, ends } = ending('send', { onChunk: () => void ends.push('chunk') });
    const response = await client.get(url, { stream: true });
    expect(ends).toEqual([]);
    await collect(response.body);
    expect(ends).toEqual(['chunk', [200, undefined]]);
  });

  test('fires when the body is cancelled, fails or is empty', async () => {
    const { url } = await serve(endless(), endless(), reply(204));
    const { client, ends } = ending();
    await (await client.get(url, { stream: true })).body.cancel();
    await failure((await client.get(url, { stream: true, maxSize: 10 })).text());
    await client.get(url, { stream: true });
    expect(ends).toEqual([
      [200, undefined],
      [200, 'TOO_LARGE'],
      [204, undefined],
    ]);
  });

  test('fires, and the call settles, when an inner step hangs', async () => {
    const { client, ends } = ending();
    client.use(() => new Promise(() => {}));
    expect((await failure(client.get('http://127.0.0.1:1', { timeout: 20 }))).phase).toBe('total');
    expect(ends).toEqual([[undefined, 'TIMEOUT']]);
  });

  test('is awaited when it is async', async () => {
    const { url } = await serve();
    const mine = new Error('late');
    const { client } = ending('hop', { onEnd: () => new Promise((_resolve, reject) => setTimeout(reject, 10, mine)) });
    expect(await failure(client.get(url))).toBe(mine);
  });
});
