import { setTimeout as delay } from 'node:timers/promises';
import fc from 'fast-check';
import { createClient, createResponse, stepwire } from 'stepwire';
import { sse } from 'stepwire/streams';
import { expect, test } from 'vitest';
import { collect, endless, failure, refusingUrl, reply, serve } from '#support/server';
import { eventually } from '#support/time';

const client = createClient({ retry: false });
const type = { 'content-type': 'text/event-stream' };
const events = (text) => reply(200, text, type);

test('fields follow the standard, and an unfinished last event is dropped', async () => {
  const text = '\ufeffevent: a\ndata: 1\ndata:2\nid: 7\n\n: hi\r\ndata\r\n\r\nevent: x\n\ndata: 3\r\rdata: cut';
  const { url, requests } = await serve(events(text));
  expect(await collect(sse(stepwire, url))).toEqual([
    { type: 'a', data: '1\n2', id: '7' },
    { type: 'message', data: '', id: '7' },
    { type: 'message', data: '3', id: '7' },
  ]);
  expect(requests.map(({ headers }) => headers.accept)).toEqual(['text/event-stream']);
});

test('events and their limit do not depend on how the input is split', async () => {
  const url = await refusingUrl();
  const read = (body) =>
    collect(sse(client, url, { maxEventLength: 24, steps: [() => createResponse({ headers: type, body })] })).catch(
      (error) => (error.code === 'TOO_LARGE' ? error.code : Promise.reject(error)),
    );
  const unit = fc.constantFrom('data: é😀', 'data', 'id: 1', 'event: e', ':c', '\n', '\r', '\r\n', '\n\n');
  const property = fc.asyncProperty(fc.array(unit, { size: 'medium' }), fc.array(fc.nat(99)), async (parts, cuts) => {
    const bytes = Buffer.from(parts.join(''));
    const at = [0, ...cuts.sort((a, b) => a - b)];
    const whole = await read([bytes]);
    expect(await read(at.map((from, i) => bytes.subarray(from, at[i + 1])))).toEqual(whole);
    expect(await read([...bytes].map((byte) => Uint8Array.of(byte)))).toEqual(whole);
  });
  await fc.assert(property, { seed: 3 });
});

test.each([[{ 'x-a': '1' }], [[['x-a', '1']]], [new Headers({ 'x-a': '1' })], [new Map([['x-a', '1']]).entries()]])(
  'the method, the body and headers given as %o are sent on each connection',
  async (headers) => {
    const { url, requests } = await serve(events('retry: 1\n\n'), reply(204));
    await collect(sse(client, url, { method: 'POST', json: { a: 1 }, headers, reconnect: true }));
    const sent = { method: 'POST', text: '{"a":1}', headers: { 'x-a': '1' } };
    expect(requests).toMatchObject([sent, sent]);
  },
);

test('another media type is DECODE, and an error status is STATUS', async () => {
  const { url } = await serve(reply(200, {}), reply(401, { why: 'key' }));
  expect((await failure(collect(sse(client, url, { reconnect: true })))).message).toMatch(/not an event.*json/);
  expect((await failure(collect(sse(client, url, { reconnect: true })))).response.data).toEqual({ why: 'key' });
});

test('an event that never ends is TOO_LARGE', async () => {
  const { url } = await serve(endless(Buffer.from('data: a\n'), type));
  const error = await failure(collect(sse(client, url, { maxEventLength: 999, reconnect: true })));
  expect(error).toMatchObject({ code: 'TOO_LARGE', limit: 999 });
});

test('reconnecting survives cuts, sends the last complete id as UTF-8, and stops at 204', async () => {
  const { url, requests } = await serve(
    (_req, res) =>
      res.writeHead(200, type).write('retry: 1\ndata: a\n\nid: 日本\n\nid: 9\ndata: b', () => res.destroy()),
    (_req, res) => res.destroy(),
    events('data: c\n\nid\n\n'),
    reply(204),
  );
  const seen = await collect(sse(client, url, { reconnect: true, headers: { 'last-event-id': '0' } }));
  expect(seen.map(({ data, id }) => data + id)).toEqual(['a', 'c日本']);
  const ids = requests.map(({ headers }) => Buffer.from(headers['last-event-id'] ?? 'none', 'latin1').toString());
  expect(ids).toEqual(['0', '日本', '日本', 'none']);
});

test('a first connection that fails is reported', async () => {
  expect((await failure(collect(sse(client, await refusingUrl(), { reconnect: true })))).code).toBe('NETWORK');
});

test("the wait follows retry:, and the client's signal ends it", async () => {
  const { url, requests } = await serve(events('retry: 99999999999\ndata: a\n\n'));
  const controller = new AbortController();
  const stream = sse(client.extend({ signal: controller.signal }), url, { reconnect: true });
  await stream.next();
  const pending = failure(stream.next());
  await delay(50);
  controller.abort('enough');
  expect(await pending).toMatchObject({ code: 'ABORTED', cause: 'enough' });
  expect(requests).toHaveLength(1);
});

test.each([
  ['headers', () => {}],
  ['an event', (_req, res) => res.writeHead(200, type).write(':\n')],
  ['a reconnection', reply(200, 'retry: 999999\n\n', { ...type, connection: 'close' })],
  ['a retry', reply(503, '', { 'retry-after': '50', connection: 'close' })],
])('leaving while it waits for %s ends the read and the connection', async (_name, handler) => {
  const server = await serve(handler);
  const stream = sse(client, server.url, { reconnect: true, retry: 1 });
  const pending = stream.next();
  await eventually(() => expect(server.requests).toHaveLength(1), 5000);
  await delay(30);
  await stream.return();
  expect((await pending).done).toBe(true);
  await eventually(() => expect(server.open()).toBe(0), 5000);
});

test.each([
  ['a client', () => createClient()],
  ['the shared client', () => stepwire],
])('close with a timeout ends the wait to reconnect, on %s', async (_name, make) => {
  const { url, requests } = await serve(events('retry: 3600000\ndata: a\n\n'));
  const closing = make();
  const stream = sse(closing, url, { reconnect: true });
  expect((await stream.next()).value.data).toBe('a');
  const next = failure(stream.next());
  await closing.close({ timeout: 3_600_000 });
  expect([(await next).code, requests.length]).toEqual(['CLOSED', 1]);
});
