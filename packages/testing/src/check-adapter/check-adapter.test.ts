import http from 'node:http';
import { createResponse } from 'stepwire';
import { undiciAdapter } from 'stepwire/adapter-undici';
import { checkAdapter } from 'stepwire/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { collect, failure } from '#support/server';

/** A small adapter that keeps the contract until it is given a flaw. */
function adapterWith(flaw?) {
  const send = (request, exchange) =>
    new Promise((resolve, reject) => {
      const { method, body } = request;
      const headers = Object.fromEntries([...request.headers].map(([name]) => [name, request.headers.get(name)]));
      if (body?.length !== undefined) headers['content-length'] = body.length;
      const req = http.request(request.url, { method, headers, agent: false }).on('error', reject);
      if (flaw !== 'ignores cancellation') exchange.onCancel(() => req.destroy());
      req.on('response', (res) => {
        const status = res.statusCode;
        if (flaw === 'follows redirects' && status > 300 && res.headers.location) {
          res.resume();
          return resolve(send(request.with({ url: new URL(res.headers.location, request.url) }), exchange));
        }
        const fields = Object.entries(res.headersDistinct).map(([name, values]) => [
          name,
          flaw === 'drops repeated headers' ? values[0] : values,
        ]);
        const answer = (content) =>
          createResponse({ status, statusText: res.statusMessage, headers: fields, body: content });
        if (flaw === 'buffers') return resolve(collect(res).then((chunks) => answer(Buffer.concat(chunks))));
        const writer = exchange.receive(() => res.resume());
        res.on('data', (chunk) => writer.write(chunk) || flaw === 'never pauses' || res.pause());
        res.on('end', () => writer.end(res.trailers));
        res.on('error', (error) => (flaw === 'takes a cut body for a whole one' ? writer.end() : writer.fail(error)));
        resolve(answer(writer.body));
      });
      (async () => {
        for await (const chunk of body?.open() ?? []) await new Promise((done) => req.write(chunk, done));
        req.end();
      })().catch(reject);
    });
  return { name: 'small', send };
}

/** Timers then move 20 ms for each turn of a real interval, so a stall cannot use up a sound check's time. */
function ignoreStalls() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'], shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
}

const plain = await checkAdapter(adapterWith(), { timeout: 30_000 });
const claims = ['events', 'address-check', 'upgrade', 'stats', 'close'];
const only = (...names) => ({ skip: [...plain, ...claims].filter((name) => !names.includes(name)) });

test('an adapter is held to the optional checks only if it claims them', async () => {
  expect(plain).toEqual(expect.arrayContaining(['no-redirect', 'cut-body', 'trailers']));
  expect(plain.filter((name) => claims.includes(name))).toEqual([]);
  expect(await checkAdapter(undiciAdapter(), only(...claims))).toEqual(claims);
});

test.each([
  ['follows redirects', 'no-redirect', 'expected 301, got 200'],
  ['buffers', 'streamed-response', 'must not buffer', 1000],
  ['never pauses', 'response-backpressure', 'that nobody read'],
  ['ignores cancellation', 'cancel-before-headers', 'aborted call to close', 1000],
  ['ignores cancellation', 'cancel-body', 'cancelled body to close', 1000],
  ['drops repeated headers', 'repeated-headers', 'the set-cookie fields'],
  ['takes a cut body for a whole one', 'cut-body', 'expected the error TRUNCATED, but it succeeded'],
])('an adapter that %s fails %s', async (flaw, name, words, timeout?) => {
  if (timeout) ignoreStalls();
  const error = await failure(checkAdapter(adapterWith(flaw), { ...only('request-line', name), timeout }));
  expect(error.message).toContain(`the small adapter failed 1 of 2 checks:\n  - ${name}: `);
  expect(error.message).toContain(words);
});

test('every false claim is listed', async () => {
  const supports = { events: true, addressCheck: true, upgrade: true };
  const liar = { ...adapterWith(), supports, stats: () => [], close: () => Promise.reject(new Error('stuck')) };
  const error = await failure(checkAdapter(liar, { ...only(...claims), timeout: 1000 }));
  expect(error.errors.map(({ message }) => message.split(':')[0])).toEqual(claims);
});

test('an adapter that never answers fails in bounded time', async () => {
  const silent = { name: 'silent', send: () => new Promise(() => {}) };
  await expect(checkAdapter(silent, { ...only('status'), timeout: 50 })).rejects.toThrow('status: waited 50 ms');
});

test('each adapter is closed once, whether a factory made it or not', async () => {
  let closed = 0;
  const make = () => ({ ...adapterWith(), close: () => void closed++ });
  expect(await checkAdapter(async () => make(), only('status', 'reset', 'close'))).toEqual([
    'status',
    'reset',
    'close',
  ]);
  expect(closed).toBe(3);
  await checkAdapter(make(), only('status', 'reset'));
  expect(closed).toBe(4);
});

test.each([
  [adapterWith(), { skip: ['trailer'] }, 'the checks are: request-line'],
  [adapterWith(), { skip: 'trailers' }, '"skip" must be a list'],
  [adapterWith(), { timeout: 0 }, '"timeout" must be'],
  [adapterWith(), { only: [] }, 'unknown option "only"'],
  [undefined, {}, 'pass an adapter'],
])('bad input is refused by name (%#)', async (adapter, options, words) => {
  const error = await failure(checkAdapter(adapter, options));
  expect(error).toMatchObject({ code: 'INVALID_OPTION', message: expect.stringContaining(words) });
});
