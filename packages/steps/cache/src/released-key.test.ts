import { readFileSync } from 'node:fs';
import { createClient, createResponse, defineStep, option } from 'stepwire';
import { cache } from 'stepwire/cache';
import { expect, test } from 'vitest';

// Version 0.1.0 made each of `calls`, and got its name for an answer. `records` is what it stored.
const { url, calls, records } = JSON.parse(
  readFileSync(new URL('./fixtures/store-0.1.0.json', import.meta.url), 'utf8'),
);
const ann = { auth: { bearer: 'token-of-ann' } };

async function stored(path, options, steps = []) {
  const store = new Map(Object.entries(records).map(([key, text]) => [key, Buffer.from(text, 'base64')]));
  const client = createClient({ baseUrl: url }).use([...steps, cache({ store })]);
  const { response, error } = await client.safe.get(path, { ...options, cache: 'only-if-cached' });
  return error?.code ?? response.data;
}

test.each(calls.filter(({ name }) => name !== 'private x-auth-key'))(
  'the entry for $name is still found',
  async (call) => {
    expect(await stored(call.path, call.options)).toBe(call.name);
  },
);

test.each([
  ['a header that was not known as a secret', '/', { headers: { 'x-auth-key': 'bob' } }],
  ['a local address', '/', { localAddress: '127.0.0.1' }],
  ['a TLS setting that was left out', '/', { tls: { pfx: new Uint8Array(1) } }],
  ['a custom header, when the entry is private', '/private', { ...ann, headers: { 'x-member': 'bob' } }],
  ['no credential, when the entry is private', '/private', {}],
])('a call with %s gets no old entry', async (_name, path, options) => {
  expect(await stored(path, options)).toBe('CACHE_MISS');
});

test('a source that only has the name of a known one gets no old entry', async () => {
  const declares = defineStep({ name: 'own', options: { token: option({ identity: true }) }, onRequest: (r) => r });
  expect(await stored('/', { token: 'bob' }, [declares])).toBe('CACHE_MISS');
  const settles = defineStep({ name: 'own', onRequest: (r) => r.with({ identity: { host: 'bob' } }) });
  expect(await stored('/', { headers: { host: 'a.test' } }, [settles])).toBe('CACHE_MISS');
});

function withKeyInQuery() {
  const fixture = JSON.parse(readFileSync(new URL('./fixtures/store-0.1.0-query.json', import.meta.url), 'utf8'));
  const store = new Map(Object.entries(fixture.records).map(([key, text]) => [key, Buffer.from(text, 'base64')]));
  const headers = { 'cache-control': 'max-age=600', 'content-type': 'text/plain' };
  const server = defineStep({
    name: 'server',
    phase: 'send',
    around: async () => createResponse({ headers, body: 'new' }),
  });
  const client = createClient({ baseUrl: fixture.url }).use([cache({ store }), server]);
  const read = async (key, mode = 'force-cache') => (await client.get(`/?api_key=${key}`, { cache: mode })).data;
  return { client, read, store };
}

test('the entry for a key in the query is still found, by that key alone', async () => {
  const { read } = withKeyInQuery();
  expect([await read('ann'), await read('bob'), await read('ann')]).toEqual(['old', 'new', 'old']);
});

test.each(['ann', 'bob'])('a write with the key of %s invalidates it', async (key) => {
  const { client, read } = withKeyInQuery();
  await client.put(`/?api_key=${key}`);
  expect(await read('ann')).toBe('new');
});

test('it does not come back when what replaced it is evicted', async () => {
  const { read, store } = withKeyInQuery();
  const old = new Set(store.keys());
  await read('ann', 'reload');
  for (const key of store.keys()) if (!old.has(key)) store.delete(key);
  expect(await read('ann')).toBe('new');
});
