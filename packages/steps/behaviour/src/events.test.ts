import { Client, createClient } from 'stepwire';
import { undiciAdapter } from 'stepwire/adapter-undici';
import { behaviour, events } from 'stepwire/behaviour';
import { expect, test, vi } from 'vitest';
import { collect, endless, refusingUrl, reply, serve } from '#support/server';
import { eventually } from '#support/time';

const types = (list) => [...new Set(list.map((event) => event.type))].join(' ');

test("events come in order, and the caller's onRedirect and steps still run", async () => {
  const { url, requests } = await serve(reply(302, '', { location: '/b' }), (_req, res) => {
    res.write('hi');
    res.addTrailers({ 'x-sum': '1' });
    res.end();
  });
  const onRedirect = vi.fn();
  const steps = [(request, next) => next(request.withHeader('x-a', 1)), behaviour({ terminateRequest: async () => 7 })];
  const list = await collect(events(createClient({ redirect: { onRedirect } }), url, { steps }));
  expect(types(list)).toBe('redirect status headers chunk trailers end');
  expect(list[0]).toMatchObject({ status: 302, from: `${url}/`, url: `${url}/b` });
  expect(list.at(-1).state.behaviour).toBe(7);
  expect(onRedirect).toHaveBeenCalledOnce();
  expect(requests[0].headers['x-a']).toBe('1');
});

test('an error status is an ordinary event unless expectStatus is set', async () => {
  const { url } = await serve(reply(404, 'no'));
  for (const client of [createClient(), new Client({ adapter: undiciAdapter() })]) {
    expect(types(await collect(events(client, url)))).toBe('status headers chunk end');
  }
  for (const call of [
    events(createClient(), url, { expectStatus: 200 }),
    events(createClient({ expectStatus: 200 }), url),
  ]) {
    expect(await collect(call)).toMatchObject([{ type: 'error', id: call.id, error: { code: 'STATUS' } }]);
  }
});

test('every failure is a last error event, and each call has its own id', async () => {
  const client = createClient({ retry: false });
  const { url } = await serve(endless());
  const broken = behaviour({ processResponseChunk: () => Promise.reject(new Error('oops')) });
  const calls = [
    events(client, await refusingUrl()),
    events(client, 'not a url'),
    events(client, url, { nonsense: 1 }),
    events(client, url, { maxSize: 10 }),
    events(client, url, { steps: broken }),
    events(client.extend({ signal: AbortSignal.abort() }), url),
  ];
  const last = await Promise.all(calls.map(async (call) => (await collect(call)).at(-1)));
  expect(last.map((event) => event.error.code).join(' ')).toBe(
    'NETWORK INVALID_URL INVALID_OPTION TOO_LARGE STEP_FAILED ABORTED',
  );
  expect(new Set(last.map((event) => event.id)).size).toBe(calls.length);
});

test.each(['status', 'headers', 'chunk'])('leaving at %s closes the connection', async (type) => {
  const server = await serve(endless());
  for await (const event of events(createClient(), server.url)) if (event.type === type) break;
  await eventually(() => expect(server.open()).toBe(0));
});

test.each([0, 2])('leaving while next() waits, after %i events, cancels', async (count) => {
  const server = await serve((_req, res) => count && res.flushHeaders());
  const call = events(createClient(), server.url);
  for (let i = 0; i < count; i++) await call.next();
  const waiting = call.next();
  await eventually(() => expect(server.requests.length).toBe(1));
  await call.return();
  expect((await waiting).done).toBe(true);
  await eventually(() => expect(server.open()).toBe(0));
});

test('a paused reader holds the server back', async () => {
  const handler = endless();
  const call = events(createClient(), (await serve(handler)).url);
  await call.next();
  let before: number;
  do {
    before = handler.written;
    await new Promise((resolve) => setTimeout(resolve, 100));
  } while (handler.written !== before);
  expect((await call.next()).value.type).toBe('headers');
  await call.return();
});
