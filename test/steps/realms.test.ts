import { runInNewContext } from 'node:vm';
import { createClient } from 'stepwire';
import { cache, cacheStatus } from 'stepwire/cache';
import { rateLimit } from 'stepwire/limits';
import { presign } from 'stepwire/sigv4';
import { expect, test } from 'vitest';
import { failure, reply, serve } from '#support/server';

// Under Jest, each value that Node makes belongs to another realm than the test's.
const foreign = runInNewContext('({ Date, Error, Uint8Array })');

test("a store may give another realm's bytes", async () => {
  const { url } = await serve(reply(200, 'ok', { 'cache-control': 'max-age=600' }));
  const store = new Map();
  const client = createClient().use(cache({ store }));
  await client.get(url);
  for (const [key, value] of store) store.set(key, new foreign.Uint8Array(value));
  const response = await client.get(url);
  expect([cacheStatus(response), response.data]).toEqual(['hit', 'ok']);
});

test("a limiter may fail with another realm's error", async () => {
  const limiter = { consume: () => Promise.reject(new foreign.Error('Redis is down')) };
  const error = await failure(
    createClient()
      .use(rateLimit({ limiter }))
      .get((await serve()).url),
  );
  expect(error).toMatchObject({ code: 'RATE_LIMITER', message: expect.stringContaining('Redis is down') });
});

test("sigv4 takes another realm's dates and bytes", async () => {
  const sign = (realm) =>
    presign('https://a.test/', {
      service: 'execute-api',
      date: new realm.Date(0),
      body: new realm.Uint8Array(3),
      credentials: () => ({ accessKeyId: 'id', secretAccessKey: 'secret', expiration: new realm.Date(9e12) }),
    });
  expect(await sign(foreign)).toBe(await sign(globalThis));
});

test("a FormData with no tag, as happy-dom's, is sent as a form", async () => {
  class FormData {
    *[Symbol.iterator]() {
      yield ['tea', 'green'];
    }
  }
  const server = await serve(reply(200));
  await createClient().post(server.url, { body: new FormData() });
  const { body, headers } = server.requests[0];
  expect([...(await new Response(body, { headers }).formData())]).toEqual([['tea', 'green']]);
});
