import { RateLimiterMemory } from 'rate-limiter-flexible';
import { createClient, createResponse, defineStep, halt } from 'stepwire';
import { breaker, concurrency, rateLimit } from 'stepwire/limits';
import { expect, onTestFinished, test, vi } from 'vitest';
import { endless, failure, refusingUrl, reply, serve } from '#support/server';
import { eventually, holdClock } from '#support/time';

const plain = () => createClient({ retry: false });
const codeOf = (call) =>
  call.then(
    (response) => response.status,
    (error) => error.code,
  );

test('a slot is held until the body ends, for that origin only, and waiters go in order', async () => {
  const [server, other] = [await serve(endless(), reply()), await serve(reply())];
  const client = plain().use(concurrency(1));
  const held = await client.get(server.url, { stream: true });
  const order: number[] = [];
  const waiting = [1, 2, 3].map((n) => client.get(server.url).then(() => order.push(n)));
  await client.get(other.url);
  expect(server.requests).toHaveLength(1);
  await held.body.cancel();
  await Promise.all(waiting);
  expect(order).toEqual([1, 2, 3]);
});

test('one slot is enough for a redirect, a retry and a refresh through the same client', async () => {
  const { url } = await serve(
    endless(undefined, { location: '/b' }, 302),
    reply(503),
    endless(undefined, {}, 401),
    reply(200, 'new'),
    reply(200, 'done'),
  );
  const client = createClient({ retry: { delay: 0 }, timeout: { total: 20_000 } }).use(concurrency(1));
  const refresh = async () => String((await client.get(url)).data);
  expect((await client.get(url, { auth: { bearer: 'old', refresh } })).data).toBe('done');
});

test('one slot is enough for a step that resends without cancelling', async () => {
  const { url } = await serve(endless(), reply(200, 'second'));
  const twice = defineStep({ name: 'twice', phase: 'hop', around: (_request, next) => next().then(() => next()) });
  expect((await plain().use(concurrency(1)).use(twice).get(url)).data).toBe('second');
});

test('a failure gives its slot back', async () => {
  const url = await refusingUrl();
  const client = plain().use(concurrency(1));
  expect(await Promise.all([1, 2].map(() => codeOf(client.get(url))))).toEqual(['NETWORK', 'NETWORK']);
});

test.each([
  ['concurrency', () => concurrency(1, { maxQueue: 1 })],
  ['a rate', () => rateLimit({ limit: 1, per: 60_000, maxQueue: 1 })],
  ['a limiter', () => rateLimit({ limiter: new RateLimiterMemory({ points: 1, duration: 60 }), maxQueue: 1 })],
])('with %s, a full queue refuses, and a waiter that gives up leaves it unsent', async (_name, step) => {
  const { url } = await serve(endless());
  const client = plain().use(step());
  const held = await client.get(url, { stream: true });
  const controller = new AbortController();
  const waiting = failure(client.get(url, { signal: controller.signal }));
  expect(await failure(client.get(url))).toMatchObject({ code: 'QUEUE_FULL', sent: false, limit: 1 });
  controller.abort();
  expect(await waiting).toMatchObject({ code: 'ABORTED', sent: false });
  expect(await failure(client.get(url, { timeout: { total: 20 } }))).toMatchObject({ code: 'TIMEOUT', sent: false });
  await held.body.cancel();
});

test('no window holds more than the limit, and no timer outlives the waiters', async () => {
  vi.useFakeTimers();
  try {
    const passed: number[] = [];
    const record = defineStep({
      name: 'record',
      phase: 'send',
      onRequest() {
        passed.push(performance.now());
        throw halt();
      },
    });
    const client = plain()
      .use(rateLimit({ limit: 3, per: 100 }))
      .use(record);
    for (const gap of [90, 0, 15, 0, 0, 0, 70, 0, 0, 1000, 0, 0, 0]) {
      void client.safe.get('http://127.0.0.1');
      await vi.advanceTimersByTimeAsync(gap);
    }
    expect(passed).toHaveLength(13);
    for (const [i, time] of passed.slice(3).entries()) expect(time - Number(passed[i])).toBeGreaterThan(100);
    const controller = new AbortController();
    void client.safe.get('http://127.0.0.1', { signal: controller.signal });
    controller.abort();
    await vi.advanceTimersByTimeAsync(1);
    expect(vi.getTimerCount()).toBe(0);
  } finally {
    vi.useRealTimers();
  }
});

test('maxOrigins counts only origins with a live window', async () => {
  const [a, b] = [await serve(reply()), await serve(reply())];
  const clock = holdClock();
  const client = plain().use(rateLimit({ limit: 1, per: 50, maxOrigins: 1 }));
  expect(await Promise.all([a, b].map(({ url }) => codeOf(client.get(url))))).toEqual([200, 'QUEUE_FULL']);
  clock.advance(70);
  expect(await codeOf(client.get(b.url))).toBe(200);
});

test('a broken limiter fails the call, unsent', async () => {
  const { url } = await serve(reply());
  const client = plain().use(rateLimit({ consume: () => Promise.reject(new Error('down')) }));
  expect(await failure(client.get(url))).toMatchObject({ code: 'RATE_LIMITER', sent: false });
});

test('a limiter that is silent for 10 s fails every waiter, unsent, and is asked again for the next call', async () => {
  const { url, requests } = await serve(reply());
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const consume = vi.fn(async () => {}).mockReturnValueOnce(new Promise(() => {}));
  const client = plain().use(rateLimit({ consume }));
  const errors = [];
  for (let i = 0; i < 2; i++) client.get(url).catch((error) => errors.push(error));
  await vi.advanceTimersByTimeAsync(9999);
  expect(errors).toEqual([]);
  await vi.advanceTimersByTimeAsync(1);
  const expected = { code: 'RATE_LIMITER', sent: false, message: expect.stringContaining('no answer in 10000 ms') };
  expect(errors).toMatchObject([expected, expected]);
  expect(vi.getTimerCount()).toBe(0);
  vi.useRealTimers();
  expect([await codeOf(client.get(url)), consume.mock.calls.length, requests.length]).toEqual([200, 2, 1]);
});

test('by default five failures open the circuit of that origin only', async () => {
  const [bad, good] = [await serve(reply(500)), await serve(reply())];
  const client = plain().use(breaker());
  for (let i = 0; i < 5; i++) expect(await codeOf(client.get(bad.url))).toBe('STATUS');
  expect(await failure(client.get(bad.url))).toMatchObject({ code: 'CIRCUIT_OPEN', sent: false });
  expect(await codeOf(client.get(good.url))).toBe(200);
});

test('4xx, halts and aborts are not failures', async () => {
  const controller = new AbortController();
  const { url } = await serve(reply(404), () => controller.abort(), reply());
  const client = plain().use(breaker({ failures: 1 }));
  const stop = defineStep({
    name: 'stop',
    phase: 'send',
    onRequest() {
      throw halt();
    },
  });
  expect(await codeOf(client.get(url))).toBe('STATUS');
  expect(await codeOf(client.get(url, { signal: controller.signal }))).toBe('ABORTED');
  expect(await codeOf(client.get(url, { steps: [stop] }))).toBe('HALTED');
  expect(await codeOf(client.get(url))).toBe(200);
});

test('one probe goes at a time, and one that hangs cannot keep the circuit open', async () => {
  const clock = holdClock();
  const { url, requests } = await serve(reply(500), () => {}, reply());
  const client = plain().use(breaker({ failures: 1, cooldown: 300 }));
  await codeOf(client.get(url));
  clock.advance(320);
  const controller = new AbortController();
  const hung = codeOf(client.get(url, { signal: controller.signal }));
  expect(await codeOf(client.get(url))).toBe('CIRCUIT_OPEN');
  await eventually(() => expect(requests).toHaveLength(2));
  clock.advance(320);
  expect([await codeOf(client.get(url)), await codeOf(client.get(url))]).toEqual([200, 200]);
  controller.abort();
  await hung;
});

test('beyond 10,000 failing origins, the breaker keeps open circuits, and forgets the oldest other one', async () => {
  holdClock();
  const adapter = { name: 'down', send: async () => createResponse({ status: 500 }) };
  const client = createClient({ adapter, retry: false, expectStatus: 'any' }).use(breaker({ failures: 2 }));
  const call = (port) => codeOf(client.get(`http://127.0.0.1:${port}`));
  for (const port of [1, 1]) await call(port);
  for (let port = 2; port <= 10_002; port++) await call(port);
  expect([await call(1), await call(4), await call(4)]).toEqual(['CIRCUIT_OPEN', 500, 'CIRCUIT_OPEN']);
  expect([await call(2), await call(2), await call(2)]).toEqual([500, 500, 'CIRCUIT_OPEN']);
});

test.each([
  () => concurrency(0),
  () => rateLimit({ limit: 1 } as never),
  () => rateLimit(undefined as never),
  () => breaker({ cooldown: -1 }),
])('bad settings are refused: %#', (make) => {
  expect(make).toThrow(expect.objectContaining({ code: 'INVALID_OPTION' }));
});
