import { createClient } from 'stepwire';
import { fetchAdapter } from 'stepwire/adapter-fetch';
import { sse } from 'stepwire/streams';
import { expect, test, vi } from 'vitest';
import { collect, failure, reply, serve, serveRaw } from '#support/server';
import { eventually } from '#support/time';

const client = createClient({ retry: false });
const type = { 'content-type': 'text/event-stream' };
const events = (text) => reply(200, text, type);
const untyped = (text) => (_req, res) => res.end(text);
const dataOf = async (stream) => (await collect(stream)).map(({ data }) => data);

test.each([
  ['data: one\n\n', ['one']],
  [': ping\n\n', []],
  ['', []],
])('a 200 with no content type is read: %j', async (text, data) => {
  expect(await dataOf(sse(client, (await serve(untyped(text))).url))).toEqual(data);
});

test.each(['{"error":"no"}', '<html>\n\n</html>\n'])('%j with no content type is DECODE', async (text) => {
  expect((await failure(collect(sse(client, (await serve(untyped(text))).url)))).code).toBe('DECODE');
});

test('cache-control is no-cache, unless the call or the client sets it', async () => {
  const { url, requests } = await serve(reply(204));
  await collect(sse(client, url));
  await collect(sse(client, url, { headers: { 'cache-control': 'no-store' } }));
  await collect(sse(client.extend({ headers: { 'cache-control': 'max-age=0' } }), url));
  expect(requests.map(({ headers }) => headers['cache-control'])).toEqual(['no-cache', 'no-store', 'max-age=0']);
});

test.each([
  ['data: done\n', ['one', 'done']],
  ['data: done\r', ['one', 'done']],
  ['data: done', ['one']],
  ['data: do\ndata: n', ['one']],
])('a last event is delivered only if its lines are whole: %j', async (last, data) => {
  expect(await dataOf(sse(client, (await serve(events(`data: one\n\n${last}`))).url))).toEqual(data);
});

test.each([
  ['the default adapter', client, ''],
  ['fetch', createClient({ adapter: fetchAdapter() }), ''],
  ['fetchInit', createClient({ fetchInit: {} }), 'connection: close\r\n'],
])('with %s, a last event is dropped when only the closing connection ends the body', async (_name, client, more) => {
  const head = `HTTP/1.1 200 OK\r\ncontent-type: text/event-stream\r\n${more}\r\n`;
  const { url } = await serveRaw((socket) => socket.end(`${head}data: whole\n\ndata: first line\n`));
  expect(await dataOf(sse(client, url))).toEqual(['whole']);
});

test('an outage is waited out for its Retry-After, in the asctime form too', async () => {
  const headers = { date: 'Sun, 06 Nov 1994 08:49:37 GMT', 'retry-after': 'Sun Nov  6 08:49:49 1994' };
  const { url } = await serve(events('retry: 1\n\n'), reply(503, '', headers));
  const timers = vi.spyOn(globalThis, 'setTimeout');
  const stream = sse(client, url, { reconnect: true });
  const next = stream.next();
  await eventually(() => expect(timers).toHaveBeenCalledWith(expect.any(Function), 12_000));
  await Promise.all([stream.return(), next]);
});

test('a last event is not delivered when the body was cut', async () => {
  const { url } = await serve((_req, res) => res.writeHead(200, type).write('data: a\n', () => res.destroy()));
  expect((await failure(sse(client, url).next())).code).toBe('TRUNCATED');
});

test('with reconnect, a last event without its empty line is left to be sent again', async () => {
  const { url, requests } = await serve(events('retry: 1\nid: 1\ndata: a\n\nid: 2\ndata: b\n'), reply(204));
  expect(await dataOf(sse(client, url, { reconnect: true }))).toEqual(['a']);
  expect(requests[1].headers['last-event-id']).toBe('1');
});

test.each([{}, { expectStatus: 'any' }])('reconnecting outlasts 502, 503 and 504 (%j)', async (options) => {
  const outage = [502, 503, 504].map((status) => reply(status, 'down'));
  const { url, requests } = await serve(
    events('retry: 1\nid: 1\ndata: a\n\n'),
    ...outage,
    events('data: b\n\n'),
    reply(204),
  );
  expect(await dataOf(sse(client, url, { ...options, reconnect: true }))).toEqual(['a', 'b']);
  expect(requests[4].headers['last-event-id']).toBe('1');
});

test('a 500 ends reconnecting, and without reconnect a 503 is thrown', async () => {
  const { url } = await serve(events('retry: 1\n\n'), reply(500), reply(503));
  expect((await failure(collect(sse(client, url, { reconnect: true })))).response.status).toBe(500);
  expect((await failure(collect(sse(client, url)))).response.status).toBe(503);
});
