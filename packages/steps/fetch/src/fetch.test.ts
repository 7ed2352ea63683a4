import { createHash } from 'node:crypto';
import ky from 'ky';
import OpenAI from 'openai';
import { createClient } from 'stepwire';
import { cache } from 'stepwire/cache';
import { toFetch } from 'stepwire/fetch';
import { expect, test, vi } from 'vitest';
import { z } from 'zod';
import { endless, failure, refusingUrl, reply, serve } from '#support/server';
import { eventually } from '#support/time';

const fetch = toFetch(createClient());

function bare() {
  const client = createClient();
  for (const { name } of client.steps) client.remove(name);
  return client;
}

test('gives a real Response, whose clone keeps its fields', async () => {
  const server = await serve(reply(302, '', { location: '/b' }), reply(404, 'no', { 'set-cookie': ['a=1', 'b=2'] }));
  const response = await fetch(new URL(server.url));
  for (const each of [response.clone(), response]) {
    expect(each).toBeInstanceOf(Response);
    expect([each.status, each.url, each.redirected, await each.text()]).toEqual([404, `${server.url}/b`, true, 'no']);
    expect(each.headers.getSetCookie()).toEqual(['a=1', 'b=2']);
  }
});

test.each([
  [204, 'GET'],
  [205, 'GET'],
  [304, 'GET'],
  [200, 'HEAD'],
])('%i to %s has no body', async (status, method) => {
  expect((await fetch((await serve(reply(status))).url, { method })).body).toBeNull();
});

test.each([
  ['default steps', createClient()],
  ['no steps', bare()],
  ['schema, into and expectStatus', createClient({ schema: z.number(), into: () => {}, expectStatus: 201 })],
])('bodies are whole with %s', async (_name, client) => {
  const body = 'x'.repeat(3e6);
  const server = await serve(reply(200, body), reply(400, body));
  for (const status of [200, 400]) {
    const response = await toFetch(client)(server.url, { redirect: 'manual' });
    expect([response.status, (await response.text()).length]).toEqual([status, 3e6]);
  }
});

test('honours the redirect modes', async () => {
  const { url } = await serve(reply(302, '', { location: '/b' }));
  expect((await fetch(url, { redirect: 'manual' })).status).toBe(302);
  expect((await failure(fetch(url, { redirect: 'error' }))).cause.code).toBe('BAD_REDIRECT');
});

test('honours the cache modes', async () => {
  const { url, requests } = await serve(reply(200, 'a', { 'cache-control': 'max-age=60' }));
  const cached = toFetch(createClient().use(cache()));
  for (const mode of ['default', 'only-if-cached', 'reload']) await (await cached(url, { cache: mode })).text();
  expect(requests).toHaveLength(2);
  expect((await failure(fetch(url, { cache: 'only-if-cached' }))).cause.code).toBe('CACHE_MISS');
});

test("an abort rejects with the signal's reason, also while reading", async () => {
  const { url } = await serve((_req, res) => res.write('a'));
  expect(await failure(fetch(url, { signal: AbortSignal.abort('early') }))).toBe('early');
  const controller = new AbortController();
  const text = (await fetch(new Request(url, { signal: controller.signal }))).text();
  setTimeout(() => controller.abort('late'), 20);
  expect(await failure(text)).toBe('late');
});

test('a network failure is a TypeError with the cause', async () => {
  const error = await failure(toFetch(createClient().remove('retry'))(await refusingUrl()));
  expect([error.name, error.cause.code]).toEqual(['TypeError', 'NETWORK']);
});

test('in-memory bodies are sent again, and streams are not buffered', async () => {
  const server = await serve((req, res) => reply(req.url === '/' ? 307 : 200, '', { location: '/b' })(req, res));
  await fetch(server.url, { method: 'POST', body: 'a' });
  await fetch(new Request(server.url, { method: 'PUT', body: 'b' }));
  await fetch(new Request(`${server.url}/b`, { method: 'PUT', body: new Blob(['c']).stream(), duplex: 'half' }));
  expect(server.requests.map(({ text }) => text).join('')).toBe('aabbc');
  expect(server.requests[4].headers['transfer-encoding']).toBe('chunked');
});

test('cancelling the body releases the connection', async () => {
  const handler = endless();
  const closed = vi.fn();
  const server = await serve((req, res) => handler(req, res.on('close', closed)));
  await (await fetch(server.url)).body.cancel();
  await eventually(() => expect(closed).toHaveBeenCalled(), 4000);
});

test('checks integrity', async () => {
  const { url } = await serve(reply(200, 'a'));
  const integrity = `sha256-${createHash('sha256').update('a').digest('base64')}`;
  expect(await (await fetch(url, { integrity })).text()).toBe('a');
  expect((await failure(fetch(url, { integrity: 'sha256-AAAA' }))).cause.code).toBe('CHECKSUM');
});

test('runs under ky', async () => {
  const server = await serve(reply(307, '', { location: '/b' }), reply(200, { id: 1 }), reply(404));
  expect(await ky.post(server.url, { fetch, json: { a: 1 } }).json()).toEqual({ id: 1 });
  expect(server.requests[1].text).toBe('{"a":1}');
  expect((await failure(ky(server.url, { fetch }))).response.status).toBe(404);
});

test('streams under the openai SDK', async () => {
  const event = (content) => `data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`;
  let open: import('node:http').ServerResponse;
  const server = await serve((_req, res) => {
    open = res.writeHead(200, { 'content-type': 'text/event-stream' });
    res.write(event('one'));
  });
  const openai = new OpenAI({ fetch, baseURL: server.url, apiKey: 'dummy' });
  const words = [];
  for await (const chunk of await openai.chat.completions.create({ model: 'm', messages: [], stream: true })) {
    if (words.push(chunk.choices[0].delta.content) === 1) open.end(`${event('two')}data: [DONE]\n\n`);
  }
  expect(words).toEqual(['one', 'two']);
  expect(server.requests[0].headers.authorization).toBe('Bearer dummy');
});

test('an error body over maxSize rejects rather than being cut', async () => {
  const { url } = await serve(reply(400, 'x'.repeat(100)));
  expect((await failure(toFetch(createClient({ maxSize: 10 }))(url))).cause.code).toBe('TOO_LARGE');
});
