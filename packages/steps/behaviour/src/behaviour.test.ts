import { createClient, createResponse } from 'stepwire';
import { behaviour } from 'stepwire/behaviour';
import { expect, test, vi } from 'vitest';
import { collect, endless, failure, refusingUrl, reply, serve } from '#support/server';
import { eventually } from '#support/time';

const PROCESS = [
  'RequestUrl',
  'RequestHeaders',
  'RequestBody',
  'ResponseStatusCode',
  'ResponseHeaders',
  'ResponseBody',
].map((name) => `process${name}`);
const ORDER = ['initRequest', ...PROCESS];
const to = (change) => (value, state) => ({ value: change(value), state });
const using = (callbacks, options = {}) => createClient(options).use(behaviour(callbacks));

function tracing(haltAt = '') {
  const calls = [];
  const note =
    (name) =>
    async (value, state = []) => {
      calls.push(name);
      return name === haltAt ? { halt: true, state: [...state, name] } : { value, state: [...state, name] };
    };
  const callbacks = Object.fromEntries([...ORDER, 'processResponseChunk'].map((name) => [name, note(name)]));
  const terminateRequest = async (state) => {
    calls.push('end');
    await new Promise((resolve) => setTimeout(resolve, 5));
    return [...state, 'end'];
  };
  return { calls, client: using({ ...callbacks, terminateRequest }, { retry: false }) };
}

test('the callbacks run in order and pass the state along', async () => {
  const { url } = await serve(reply(200, 'hi'));
  expect((await tracing().client.get(url)).state.behaviour).toEqual([...ORDER, 'end']);
});

test.each(ORDER)('a halt in %s runs no later callback', async (name) => {
  const { url } = await serve(reply(200, 'hi'));
  const { client, calls } = tracing(name);
  const error = await failure(client.get(url));
  expect(error).toMatchObject({ code: 'HALTED', reason: name });
  expect(calls).toEqual(ORDER.slice(0, ORDER.indexOf(name) + 1));
  expect(error.state.behaviour).toEqual(calls);
});

test('the URL arrives as written, and the state is the request by default', async () => {
  const { url, requests } = await serve();
  const client = using({ processRequestUrl: to((path) => `/v${path.length}${path}`) }, { baseUrl: url });
  const { state } = await client.get('/:id', { pathParams: { id: 7 }, params: { a: 1 } });
  expect(requests[0].url).toBe('/v4/7?a=1');
  expect(state.behaviour.url).toBe('/:id');
});

test('headers are a plain object, and untouched repeats survive', async () => {
  const { url, requests } = await serve(reply(200, '', { 'set-cookie': ['a=1', 'b=2'], 'x-old': '1' }));
  const swap = to(({ 'x-old': old, ...rest }) => ({ ...rest, 'X-New': old }));
  const client = using({ processRequestHeaders: swap, processResponseHeaders: swap });
  const { headers } = await client.get(url, { headers: { 'X-Old': '2' } });
  expect([requests[0].headers['x-old'], requests[0].headers['x-new']]).toEqual([undefined, '2']);
  expect([headers.get('x-old'), headers.get('x-new')]).toEqual([null, '1']);
  expect(headers.getAll('set-cookie')).toEqual(['a=1', 'b=2']);
});

test.each([
  [{ json: { a: 1 } }, (value) => ({ ...value, b: 2 }), '{"a":1,"b":2}'],
  [{ form: { a: 1 } }, (value) => ({ ...value, b: 2 }), 'a=1&b=2'],
  [{ body: 'a' }, (value) => `${value}bc`, 'abc'],
  [{}, String, 'undefined'],
])('processRequestBody replaces %j before it is encoded', async (options, change, text) => {
  const { url, requests } = await serve();
  await using({ processRequestBody: to(change) }).post(url, options);
  expect(requests[0].text).toBe(text);
});

test('expect-status judges the changed status, and an error has the processed data', async () => {
  const { url } = await serve(reply(404, { message: 'no' }));
  expect((await using({ processResponseStatusCode: to(() => 200) }).get(url)).status).toBe(200);
  for (const stream of [false, true]) {
    const error = await failure(using({ processResponseBody: to((data) => data.message) }).get(url, { stream }));
    expect([error.code, error.response.data]).toEqual(['STATUS', 'no']);
  }
});

test('a retry starts from the state that the request callbacks left, even if it was changed in place', async () => {
  const { url } = await serve(reply(503), reply(503), reply(200));
  const terminateRequest = vi.fn();
  const client = using({
    initRequest: () => ({ state: { seen: ['init'] } }),
    processResponseStatusCode(value, state) {
      state.seen.push(value);
      return { value, state };
    },
    terminateRequest,
  });
  expect((await client.get(url, { retry: { delay: 0 } })).state.behaviour).toEqual({ seen: ['init', 200] });
  expect(terminateRequest).toHaveBeenCalledOnce();
});

test('a stream gets the chunk callback, and terminates when its body ends', async () => {
  const { url } = await serve(reply(200, 'hi'));
  const { client, calls } = tracing();
  const response = await client.get(url, { stream: true });
  expect(calls).not.toContain('end');
  expect(await response.text()).toBe('hi');
  expect(response.state.behaviour).toEqual([...ORDER.slice(0, -1), 'processResponseChunk', 'end']);
});

test('into gets the processed chunks', async () => {
  const { url } = await serve(reply(200, 'a'));
  const chunks = [];
  await using({ processResponseChunk: to(() => 'b') }).get(url, { into: (chunk) => chunks.push(chunk) });
  expect(Buffer.concat(chunks).toString()).toBe('b');
});

test('a halt in a chunk releases the connection and does not terminate', async () => {
  const server = await serve(endless());
  const { client, calls } = tracing('processResponseChunk');
  const response = await client.get(server.url, { stream: true });
  expect((await failure(collect(response.body))).code).toBe('HALTED');
  await eventually(() => expect(server.open()).toBe(0));
  expect(calls).not.toContain('end');
});

test('a cancelled stream and a failed call each terminate once', async () => {
  const { client, calls } = tracing();
  await (await client.get((await serve(endless())).url, { stream: true })).body.cancel();
  expect((await failure(client.get(await refusingUrl()))).state.behaviour.at(-1)).toBe('end');
  expect(calls.filter((name) => name === 'end')).toHaveLength(2);
});

test('a response that a step made goes through the callbacks', async () => {
  const client = tracing().client.use(() => createResponse({ json: 1 }));
  expect((await client.get(await refusingUrl())).state.behaviour).toEqual([...ORDER, 'end']);
});

test('a misspelt callback and a bare result are refused by name', async () => {
  expect(() => behaviour({ processUrl() {} })).toThrow(/no callback processUrl/);
  const error = await failure(using({ processRequestUrl: (url) => url }).get(await refusingUrl()));
  expect(error.message).toMatch(/processRequestUrl must return \{ value, state \}/);
});
