import { Readable } from 'node:stream';
import { createClient, createRequest } from 'stepwire';
import { describe, expect, test } from 'vitest';
import { failure, reply, serve } from '#support/server';
import { holdClock } from '#support/time';

const changing = (options, phase = 'call', more = {}) => ({
  name: `change-${Math.random()}`,
  phase,
  onRequest: (request) =>
    request.with({ options: typeof options === 'function' ? options(request.options) : options, ...more }),
});

async function sent(steps, call, path = '/a') {
  const { url, requests } = await serve();
  await createClient({ baseUrl: url }).use(steps).post(path, call);
  return requests[0];
}

describe.each(['prepare', 'call', 'attempt'])('a step in the %s phase', (phase) => {
  test.each([
    [{ json: { a: 1 } }, ({ json }) => ({ json: { ...json, b: 2 } }), 'application/json', '{"a":1,"b":2}'],
    [{}, { json: [1] }, 'application/json', '[1]'],
    [{ json: 1, headers: { 'content-type': 'a/b+json', 'content-length': 1 } }, { json: 22 }, 'a/b+json', '22'],
    [{ json: 1 }, { stringifyJson: () => 'own' }, 'application/json', 'own'],
    [
      { json: 1, headers: { 'content-type': 'a/b+json' } },
      { form: { a: 1 } },
      'application/x-www-form-urlencoded',
      'a=1',
    ],
    [{ form: { a: [1, 2] } }, { arrayFormat: 'indices' }, 'application/x-www-form-urlencoded', 'a%5B0%5D=1&a%5B1%5D=2'],
    [{ json: 1 }, { body: 'text' }, 'application/json', 'text'],
  ])('changes the body of %j', async (call, change, type, text) => {
    const request = await sent(changing(change, phase), call);
    expect([request.headers['content-type'], request.text]).toEqual([type, text]);
  });

  test('adds a part beside a stream', async () => {
    const more = ({ multipart }) => ({ multipart: { ...multipart, b: 'field' } });
    const { headers, body } = await sent(changing(more, phase), { multipart: { a: Readable.from(['stream']) } });
    const form = await new Response(body, { headers: { 'content-type': headers['content-type'] } }).formData();
    expect([await form.get('a').text(), form.get('b')]).toEqual(['stream', 'field']);
  });

  test.each([
    ['/a', {}, { params: { b: 'x y' } }, '/a?b=x%20y'],
    ['/a?q=%7e', { params: { a: "it's", b: [1, 2] } }, { params: { b: [3, 1] } }, '/a?q=%7e&a=it%27s&b=3&b=1'],
    ['/a', { params: { a: 1 } }, { params: { a: undefined } }, '/a'],
    ['/a', { params: { a: [1] } }, { arrayFormat: 'brackets' }, '/a?a%5B%5D=1'],
    ['/a', { params: { a: 1 } }, { stringifyParams: () => 'é' }, '/a?%C3%A9'],
    ['/:a/{b}?c', { pathParams: { a: 1, b: 2 } }, { pathParams: { b: 'x/y' } }, '/1/x%2Fy?c'],
    ['/:a/{b}', {}, { pathParams: { a: 1, b: 2 } }, '/1/2'],
  ])('changes the URL %s with %j', async (path, call, change, expected) => {
    expect((await sent(changing(change, phase), call, path)).url).toBe(expected);
  });
});

test('changes by several steps add up, and the rest of the query stays', async () => {
  const edit = (request, next) => next(request.with({ url: request.url.replace('a=1', 'a=edited') }));
  const add = (name) => changing(({ json }) => ({ json: { ...json, [name]: 1 }, params: { [name]: 1 } }));
  const { url, text } = await sent([edit, add('b'), add('c')], { params: { a: 1 }, json: {} });
  expect([url, text]).toEqual(['/a?a=edited&b=1&c=1', '{"b":1,"c":1}']);
});

test('a step that also writes the URL and the body itself is not undone or doubled', async () => {
  const step = (request, next) =>
    next(request.with({ options: { json: 2, params: { b: 2 } }, body: 'own', url: `${request.url}?b=2` }));
  expect(await sent(step, { json: 1 })).toMatchObject({ url: '/a?b=2', text: 'own' });
});

test.each([['{"a":1}'], [new FormData()]])("a step's field does not throw away the caller's body %j", async (body) => {
  expect((await failure(sent(changing({ json: { b: 2 } }), { body }))).message).toContain('a request has one body');
  expect((await sent(changing({ json: 2 }, 'call', { body: null }), { body })).text).toBe('2');
});

test('an object that is edited in place and passed again is written again', async () => {
  const edit = ({ json, params }) => ({ json: Object.assign(json, { b: 2 }), params: Object.assign(params, { a: 2 }) });
  expect(await sent(changing(edit), { json: {}, params: { a: 1 } })).toMatchObject({ url: '/a?a=2', text: '{"b":2}' });
});

test('a step that writes a new URL and changes params gets all of them', async () => {
  const step = (request, next) => next(request.with({ url: `${request.origin}/b?c`, options: { params: { b: 2 } } }));
  expect((await sent(step, { params: { a: 1 } })).url).toBe('/b?c&a=1&b=2');
});

test("a spread of the options does not write the client's params on another origin", async () => {
  const away = await serve();
  for (const move of [
    (request) => request.with({ url: away.url }).with({ options: { ...request.options } }),
    (request) => request.with({ url: away.url, options: { params: request.options.params } }),
  ]) {
    await createClient({ params: { key: 'secret' } })
      .use((request, next) => next(move(request)))
      .get('http://localhost:1');
  }
  expect(away.requests.map(({ url }) => url)).toEqual(['/', '/']);
});

test('unset takes the body, and refuses a name that is no option', async () => {
  expect((await sent(changing({}, 'call', { unset: ['body'] }), { body: 'a' })).text).toBe('');
  expect((await failure(sent(changing({}, 'call', { unset: ['jsno'] })))).message).toContain('"jsno" is no option');
});

test('unset removes an option, and what it had written', async () => {
  const request = await sent(changing({}, 'call', { unset: ['json', 'params'] }), { json: 1, params: { a: 1 } });
  expect([request.url, request.text, request.headers['content-type']]).toEqual(['/a', '', undefined]);
});

test('options that are passed on as they are change nothing, in any phase', async () => {
  const call = { json: 1, params: { a: 1 }, retry: { limit: 1 }, state: { a: 1 }, timeout: 30_000 };
  expect(
    await sent(
      changing((options) => ({ ...options }), 'send'),
      call,
    ),
  ).toMatchObject({ url: '/a?a=1', text: '1' });
});

test('headers, method and schema are obeyed as options', async () => {
  const schema = { '~standard': { validate: (value) => ({ value: `checked ${value}` }) } };
  const { url, requests } = await serve(reply(200, 'a'));
  const { data } = await createClient()
    .use(changing({ method: 'PUT', headers: { 'x-a': 1, accept: null }, schema }))
    .get(url);
  expect([data, requests[0].method, requests[0].headers['x-a'], requests[0].headers.accept]).toEqual([
    'checked a',
    'PUT',
    '1',
    undefined,
  ]);
});

test('options.headers brings no credential back on another origin', async () => {
  const away = await serve();
  const home = await serve(reply(302, '', { location: away.url }));
  const step = changing(({ headers }) => ({ headers: headers.with('x-a', '1') }), 'hop');
  await createClient({ headers: { authorization: 'secret' } })
    .use(step)
    .get(home.url);
  expect([away.requests[0].headers['x-a'], away.requests[0].headers.authorization]).toEqual(['1', undefined]);
});

test('the options of a request from createRequest are obeyed', async () => {
  const step = (request, next) => next(createRequest(request.url, { method: 'PUT', json: [1], params: { a: 1 } }));
  expect(await sent(step)).toMatchObject({ method: 'PUT', url: '/a?a=1', text: '[1]' });
});

test.each([
  ['hop', { json: 2 }, 'run it before "encode"'],
  ['send', { params: { a: 2 } }, 'run it before "params"'],
  ['call', { baseUrl: 'http://localhost:1' }, 'run it before "base-url"'],
  ['attempt', { retry: false }, 'run it before "retry"'],
  ['hop', { redirect: false }, 'run it before "redirect"'],
  ['send', { auth: 'a' }, 'run it before "auth"'],
  ['call', { state: { a: 1 } }, 'only the caller can set it'],
])('in the %s phase, %j is too late', async (phase, options, advice) => {
  const error = await failure(sent(changing(options, phase), { json: 1 }));
  expect(error).toMatchObject({
    code: 'INVALID_OPTION',
    sent: false,
    message: expect.stringContaining(`too late; ${advice}`),
  });
});

test.each([
  [{ body: 'encrypted' }, { json: 2 }],
  [{ url: 'http://localhost:1/other' }, { pathParams: { a: 2 } }],
])("a change does not undo another step's %j", async (earlier, later) => {
  const steps = [(request, next) => next(request.with(earlier)), changing(later)];
  expect((await failure(sent(steps, { json: 1, pathParams: { a: 1 } }, '/:a'))).message).toContain('too late');
});

describe('a timeout that a step sets', () => {
  test.each([
    ['call', 20, 'total'],
    ['send', 20, 'total'],
    ['call', { attempt: 20 }, 'attempt'],
    ['send', { attempt: 20 }, 'attempt'],
  ])('in the %s phase, %j ends the wait', async (phase, timeout, expected) => {
    const client = createClient({ retry: false, timeout: 50_000 }).use(changing({ timeout }, phase));
    expect(await failure(client.get((await serve(() => {})).url))).toMatchObject({ code: 'TIMEOUT', phase: expected });
  });

  test('covers the waits between retries, and a streamed body', async () => {
    const clock = holdClock();
    const client = createClient({ retry: { delay: 50_000 } }).use(changing({ timeout: 20 }));
    const response = await client.get((await serve((_req, res) => res.write('a'))).url, { stream: true });
    clock.release();
    expect((await failure(response.text())).phase).toBe('total');
    expect((await failure(client.get((await serve(reply(503))).url))).phase).toBe('total');
  });

  test("does not lengthen the caller's", async () => {
    const client = createClient({ timeout: 20 }).use(changing({ timeout: 50_000 }));
    expect((await failure(client.get((await serve(() => {})).url))).message).toContain('20 ms');
  });

  test('leaves the step free to try something else', async () => {
    const { url } = await serve((req, res) => req.url === '/other' && res.end());
    const step = (request, next) =>
      next(request.with({ options: { timeout: 20 } })).catch(() => next(request.with({ url: `${url}/other` })));
    expect((await createClient().use(step).get(url)).url).toBe(`${url}/other`);
  });
});
