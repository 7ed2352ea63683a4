import { createClient, stepwire } from 'stepwire';
import { breaker, concurrency } from 'stepwire/limits';
import { describe, expect, test } from 'vitest';
import { collect, failure, reply, serve } from '#support/server';
import { eventually, holdClock } from '#support/time';

const LIMIT = 30;
const timeout = { attempt: LIMIT };

/** A handler that does `start`, and then lets the attempt's time run out. */
const stall =
  (clock, start = (_res) => {}) =>
  (_req, res) => {
    start(res);
    clock.advance(LIMIT);
  };

describe('timeout.attempt', () => {
  test.each([
    ['its headers', undefined],
    ['the rest of its body', (res) => res.write('a')],
  ])('gives up an attempt that waits for %s, and the next has the whole time again', async (_name, start) => {
    const clock = holdClock();
    const server = await serve(stall(clock, start), reply(200, 'ok'));
    const response = await createClient({ timeout, retry: { delay: 0 } }).get(server.url);
    expect([response.data, response.attempts]).toEqual(['ok', 2]);
    await eventually(() => expect(server.open()).toBe(1));
  });

  test('names itself, and does not repeat a POST', async () => {
    const server = await serve(stall(holdClock()));
    const error = await failure(createClient({ timeout }).post(server.url));
    expect(error).toMatchObject({ code: 'TIMEOUT', phase: 'attempt', sent: true });
    expect(error.message).toContain('timeout.attempt');
    expect(server.requests).toHaveLength(1);
  });

  test('fails the reader of a stream', async () => {
    const clock = holdClock();
    const server = await serve((_req, res) => res.write('a'));
    const { body } = await createClient({ timeout }).get(server.url, { stream: true });
    clock.advance(LIMIT);
    expect(await failure(collect(body))).toMatchObject({ code: 'TIMEOUT', phase: 'attempt' });
  });

  test('ends an attempt in which a step hangs, or that waits in a queue', async () => {
    const hang = { name: 'hang', phase: 'hop', onRequest: () => new Promise(() => {}) };
    const server = await serve((_req, res) => res.write('a'));
    const client = createClient({ retry: false }).use(concurrency(1));
    expect((await failure(client.get(server.url, { timeout, steps: hang }))).phase).toBe('attempt');
    const held = await client.get(server.url, { stream: true });
    expect(await failure(client.get(server.url, { timeout }))).toMatchObject({ phase: 'attempt', sent: false });
    await held.body.cancel();
  });

  test('counts against the origin in a breaker', async () => {
    const clock = holdClock();
    const server = await serve(stall(clock));
    const client = createClient({ timeout, retry: false }).use(breaker({ failures: 1 }));
    await failure(client.get(server.url));
    expect((await failure(client.get(server.url))).code).toBe('CIRCUIT_OPEN');
  });
});

describe("a client's defaults", () => {
  test('are its options merged with those that it inherited', () => {
    const parent = createClient({ baseUrl: 'https://a.test', retry: { limit: 1 }, headers: { a: '1' }, timeout: 5 });
    const { defaults } = parent.extend({ retry: { delay: 2 }, headers: { b: '2' }, timeout: { idle: 6 } });
    expect(defaults).toMatchObject({
      baseUrl: 'https://a.test',
      retry: { limit: 1, delay: 2 },
      timeout: { total: 5, idle: 6 },
    });
    expect([defaults.headers.get('a'), defaults.headers.get('b'), 'auth' in defaults]).toEqual(['1', '2', false]);
    expect(defaults.adapter).toBe(parent.defaults.adapter);
    expect(stepwire.defaults.headers.has('user-agent')).toBe(true);
  });

  test('cannot change the client', () => {
    const client = createClient({ retry: { limit: 1 } });
    expect(() => Object.assign(client.defaults, { baseUrl: 'https://a.test' })).toThrow(TypeError);
    client.defaults.retry.limit = 9;
    expect(client.defaults.retry).toEqual({ limit: 1 });
  });
});
