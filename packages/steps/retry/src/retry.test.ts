import { Readable } from 'node:stream';
import { createClient, defineStep, halt } from 'stepwire';
import { describe, expect, test } from 'vitest';
import { collect, failure, refusingUrl, reply, serve } from '#support/server';
import { holdClock } from '#support/time';

const client = createClient({ retry: { delay: 0 } });
const ok = reply(200, 'ok');
const hangUp = (req) => req.socket.destroy();
const cut = (_req, res) => res.writeHead(200, { 'content-length': 10 }).write('abcd', () => res.socket.end());

/** The first wait that a 503 with these headers leads to, without waiting it out. */
async function firstDelay(headers, retry = {}) {
  const { url } = await serve(reply(503, '', headers));
  const onRetry = ({ delay }) => Promise.reject(halt(delay));
  return (await failure(createClient().get(url, { retry: { ...retry, onRetry } }))).reason;
}

describe('what is retried', () => {
  test.each([408, 429, 500, 502, 503, 504])('%i is retried with the same query', async (status) => {
    const { url, requests } = await serve(reply(status), ok);
    expect(await client.get(url, { params: { t: 'a' } })).toMatchObject({ data: 'ok', attempts: 2 });
    expect(requests.map((request) => request.url)).toEqual(['/?t=a', '/?t=a']);
  });

  test.each([400, 404, 501])('%i is not retried', async (status) => {
    const { url } = await serve(reply(status), ok);
    expect((await failure(client.get(url))).response.status).toBe(status);
  });

  test.each([
    [undefined, 4],
    [false, 1],
    [0, 1],
    [1, 2],
    [{ limit: 5 }, 6],
  ])('retry: %j makes %i attempts, and the last body is kept', async (retry, attempts) => {
    const { url, requests } = await serve(reply(503, { busy: true }));
    const { response } = await failure(client.get(url, { retry }));
    expect([response.data, response.attempts, requests.length]).toEqual([{ busy: true }, attempts, attempts]);
  });

  test('methods and statuses replace the defaults, and the body is sent again', async () => {
    const { url, requests } = await serve(reply(409), ok);
    await client.put(url, { json: [1], retry: { methods: ['put'], statuses: [409] } });
    expect(requests.map(({ text }) => text)).toEqual(['[1]', '[1]']);
  });

  test.each([
    ['never answered', hangUp],
    ['answered with 503', reply(503)],
  ])('a POST that the server read and %s is not sent again', async (_, handler) => {
    const { url, requests } = await serve(handler, ok);
    expect((await failure(client.post(url, { body: 'x' }))).sent).toBe(true);
    expect(requests).toHaveLength(1);
  });

  test.each([
    ['text', () => 'x'],
    ['an unread stream', () => Readable.from(['x'])],
  ])('an unsent POST of %s is retried', async (_, body) => {
    const { url, requests } = await serve(ok);
    const targets = [await refusingUrl(), url];
    const failover = defineStep({
      name: 'failover',
      phase: 'attempt',
      onRequest: (request) => request.with({ url: targets.shift() }),
    });
    await client.post(url, { body: body(), steps: [failover] });
    expect(requests.map(({ text }) => text)).toEqual(['x']);
  });

  test('a POST whose redirect is refused was sent, and is not sent again', async () => {
    const { url, requests } = await serve(reply(307, '', { location: await refusingUrl() }));
    expect(await failure(client.post(url, { body: 'x' }))).toMatchObject({ code: 'NETWORK', sent: true });
    expect(requests).toHaveLength(1);
  });

  test('a one-shot body that was sent is never sent again', async () => {
    const { url, requests } = await serve(reply(503), ok);
    const error = await failure(client.put(url, { body: Readable.from(['x']), retry: { when: () => true } }));
    expect([error.code, requests.length]).toEqual(['STATUS', 1]);
  });

  test('a GET whose pooled socket closes is retried on a new one', async () => {
    const { url, connections } = await serve(ok, hangUp, ok);
    await client.get(url);
    expect(await client.get(url)).toMatchObject({ data: 'ok', attempts: 2 });
    expect(connections()).toBe(2);
  });

  test.each([
    ['a cut body', cut],
    ['a headers timeout', undefined],
  ])('%s is retried', async (_, handler) => {
    const clock = holdClock();
    const { url } = await serve((req, res) => (handler ? handler(req, res) : clock.advance(300)), ok);
    expect((await client.get(url, { timeout: { headers: 300 } })).data).toBe('ok');
  });

  test('a stream is retried until it is handed over, and not after', async () => {
    const { url, requests } = await serve(reply(503), cut, ok);
    const response = await client.get(url, { stream: true });
    expect((await failure(collect(response.body))).code).toBe('TRUNCATED');
    expect(requests).toHaveLength(2);
  });

  test('a halt is final, whatever when says', async () => {
    const { url, requests } = await serve(ok);
    const steps = [defineStep({ name: 'stop', onHeaders: () => Promise.reject(halt()) })];
    expect((await failure(client.get(url, { steps, retry: { when: () => true } }))).code).toBe('HALTED');
    expect(requests).toHaveLength(1);
  });
});

describe('the wait', () => {
  test('Retry-After: 0.8 waits 0.8 s', async () => {
    const { url } = await serve(reply(429, '', { 'retry-after': '0.8' }), ok);
    const start = performance.now();
    await client.get(url);
    expect(performance.now() - start).toBeGreaterThan(790);
  });

  test.each([
    ['9999999999', {}],
    ['2', { maxRetryAfter: 1000 }],
  ])('Retry-After: %s with %j gives the response at once', async (value, retry) => {
    const { url } = await serve(reply(503, '', { 'retry-after': value }), ok);
    expect((await failure(client.get(url, { retry }))).response).toMatchObject({ status: 503, attempts: 1 });
  });

  test.each([
    ['0', 0],
    ['2  ', 2000],
    ['Sun, 06 Nov 1994 08:49:37 GMT', 7000],
    ['Sunday, 06-Nov-94 08:49:37 GMT', 7000],
    ['Sun Nov  6 08:49:37 1994', 7000],
    ['Sun, 06 Nov 1994 08:00:00 GMT', 0],
    ['soon', 11],
    ['-1', 11],
    ['', 11],
  ])("Retry-After: '%s' waits %i ms by the server's clock, when delay is 11", async (value, delay) => {
    const headers = { 'retry-after': value, date: 'Sun, 06 Nov 1994 08:49:30 GMT' };
    expect(await firstDelay(headers, { delay: 11 })).toBe(delay);
  });

  test('the default is 300 ms, doubling, with jitter', async () => {
    const { url } = await serve(reply(503), reply(503), ok);
    const delays = [];
    await createClient().get(url, { retry: { onRetry: ({ delay }) => delays.push(delay) } });
    expect(Math.abs(delays[0] - 300)).toBeLessThanOrEqual(75);
    expect(Math.abs(delays[1] - 600)).toBeLessThanOrEqual(150);
  });

  test.each([1, 2])('an abort during wait %i rejects at once', async (attempt) => {
    const { url, requests } = await serve(reply(503));
    const controller = new AbortController();
    const delay = (retry) => {
      if (retry < attempt) return 0;
      setTimeout(() => controller.abort('why'), 20);
      return 600_000;
    };
    const error = await failure(client.get(url, { signal: controller.signal, retry: { delay } }));
    expect([error.code, error.cause, requests.length]).toEqual(['ABORTED', 'why', attempt]);
  });

  test('the total timeout covers the wait', async () => {
    const { url } = await serve(reply(503));
    const retry = { delay: 600_000, onRetry: holdClock().release };
    const error = await failure(client.get(url, { timeout: 200, retry }));
    expect(error).toMatchObject({ code: 'TIMEOUT', phase: 'total' });
  });
});

describe('settings', () => {
  test('when sees decoded data and may set the delay, which onRetry is told', async () => {
    const { url } = await serve(reply(200, { done: false }), reply(200, { done: false }), reply(200, { done: true }));
    const seen = [];
    const when = async ({ response }) => !response.data.done && { delay: 5 };
    const onRetry = ({ attempt, delay, response }) => seen.push([attempt, delay, response.status]);
    expect((await client.post(url, { retry: { when, onRetry } })).data).toEqual({ done: true });
    expect(seen).toEqual([
      [1, 5, 200],
      [2, 5, 200],
    ]);
  });

  test.each([
    [false, 503],
    [undefined, 200],
  ])('when giving %s ends with %i', async (verdict, status) => {
    const { url } = await serve(reply(503), ok);
    expect((await client.get(url, { expectStatus: 'any', retry: { when: () => verdict } })).status).toBe(status);
  });

  test.each([new TypeError('mine'), 'text'])(
    '%s, thrown by a callback, reaches the caller unchanged',
    async (thrown) => {
      const { url } = await serve(reply(503));
      const onRetry = ({ attempt }) => attempt === 2 && Promise.reject(thrown);
      expect(await failure(client.get(url, { retry: { onRetry } }))).toBe(thrown);
    },
  );

  test.each([
    [{ when: () => ({ wait: 5 }) }, 'retry.when'],
    [{ when: () => ({ delay: Number.NaN }) }, 'retry.when'],
    [{ delay: () => undefined }, 'retry.delay'],
    [{ delay: () => -1 }, 'retry.delay'],
  ])('a callback that gives no usable delay is named (%#)', async (retry, name) => {
    const { url, requests } = await serve(reply(503));
    const error = await failure(client.get(url, { retry }));
    expect(error).toMatchObject({ code: 'INVALID_OPTION', message: expect.stringContaining(name) });
    expect(requests).toHaveLength(1);
  });

  test("budget caps retries as a share of one client's calls", async () => {
    const { url, requests } = await serve(reply(503));
    const options = { retry: { delay: 0, budget: 0.25 } };
    const limited = createClient(options);
    for (let call = 0; call < 20; call++) await limited.safe.get(url);
    expect(requests).toHaveLength(25);
    expect((await failure(createClient(options).get(url))).response.attempts).toBe(4);
  });

  test.each([-1, 1.5, '3', { limt: 1 }, { methods: 'GET' }, { delay: -1 }])('retry: %j is refused', async (retry) => {
    expect((await failure(client.get(await refusingUrl(), { retry }))).code).toBe('INVALID_OPTION');
  });
});
