import { createClient } from 'stepwire';
import { cache, cacheStatus } from 'stepwire/cache';
import { breaker } from 'stepwire/limits';
import { expect, onTestFinished, test } from 'vitest';
import { failure, reply, serve } from '#support/server';

const FRESH = { 'cache-control': 'max-age=600' };

async function setup(handlers, steps = []) {
  const { url, requests } = await serve(...handlers);
  const client = createClient({ baseUrl: url, retry: { delay: 1 } }).use([cache(), ...steps]);
  onTestFinished(() => client.close());
  return { client, requests };
}

test.each([
  ['default', 'max-age=600'],
  ['force-cache', 'max-age=600'],
  ['default', 'max-age=600, stale-if-error=600'],
])('a retry reaches the server in mode %s, after a 503 with %s', async (mode, control) => {
  const busy = reply(503, '', { 'cache-control': control });
  const { client } = await setup([busy, busy, reply(200, 'ok', FRESH)]);
  expect(await client.get('/', { cache: mode })).toMatchObject({ data: 'ok', attempts: 3, cached: false });
  expect(cacheStatus(await client.get('/'))).toBe('hit');
});

test('no retry is spent on a stored failure, or on a 504 that the cache made up', async () => {
  const { client, requests } = await setup([reply(503, '', FRESH)]);
  const offline = await failure(client.get('/', { headers: { 'cache-control': 'only-if-cached' } }));
  expect(offline.response).toMatchObject({ status: 504, attempts: 1, cached: true });
  await failure(client.get('/', { retry: false }));
  expect((await failure(client.get('/'))).response).toMatchObject({ status: 503, attempts: 1, cached: true });
  expect(requests).toHaveLength(1);
});

test('a response is cached unless the server gave or confirmed it', async () => {
  const { client } = await setup([reply(200, 'one', { ...FRESH, etag: '"a"' }), reply(304)]);
  const seen = [];
  for (const options of [{}, {}, { headers: { range: 'bytes=1-' } }, { cache: 'no-cache' }]) {
    seen.push((await client.get('/', options)).cached);
  }
  expect([...seen, (await client.head('/')).cached]).toEqual([false, true, true, false, true]);
});

test('stale-if-error covers an open circuit', async () => {
  const first = reply(200, 'one', { 'cache-control': 'max-age=0, stale-if-error=3600' });
  const { client, requests } = await setup([first, reply(503)], [breaker({ failures: 2, cooldown: 600_000 })]);
  await client.get('/');
  for (let i = 0; i < 4; i++) expect(await client.get('/')).toMatchObject({ data: 'one', cached: true });
  expect(requests).toHaveLength(3);
});
