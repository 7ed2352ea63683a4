import fc from 'fast-check';
import { createClient } from 'stepwire';
import { normalizeUrl, originOf } from 'stepwire/core';
import { expect, onTestFinished, test } from 'vitest';
import { serve } from '#support/server';

const runs = { seed: 8, numRuns: 200 };
const PIECES = [...'/\\?#&=+%@:;.,[]{}\'" \t\n\0aé😀', '..', '%2e', '%2F', '//', '$&', '__proto__'];
const tricky = fc.string({ unit: fc.constantFrom(...PIECES), maxLength: 8 });
const text = fc.oneof(tricky, fc.string({ unit: 'binary' }));

/** Gives a function that makes a call below `/v1` and returns the request target that arrived. */
async function start() {
  const server = await serve();
  const client = createClient({ baseUrl: `${server.url}/v1` });
  // A URL that strays fails here, before anything is sent to it.
  client.use({
    name: 'stay',
    phase: 'send',
    onRequest: ({ url }) => expect(new URL(url).origin).toBe(server.url) && undefined,
  });
  onTestFinished(() => client.close());
  return async (path, options) => {
    await client.get(path, options);
    return server.requests.pop().url;
  };
}

const pairsOf = (target) => [...new URL(target, 'http://127.0.0.1').searchParams];

test('params arrive as given, after the query that the URL had', async () => {
  const send = await start();
  await fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(text, text), { maxLength: 5 }), async (params) => {
      const target = await send('/find?kept=%7e+1#fragment', { params });
      expect(target).toMatch(/^\/v1\/find\?kept=%7e\+1(?:&[\w.~%-]*=[\w.~%-]*)*$/);
      expect(pairsOf(target).slice(1)).toEqual(params);
    }),
    runs,
  );
});

test('a list can be read back in each array format', async () => {
  const send = await start();
  const format = fc.constantFrom('repeat', 'brackets', 'indices', 'comma');
  await fc.assert(
    fc.asyncProperty(fc.array(text, { minLength: 1, maxLength: 4 }), format, async (list, arrayFormat) => {
      const target = await send('', { params: { a: list }, arrayFormat });
      if (arrayFormat === 'comma') {
        expect(target.slice('/v1?a='.length).split(',').map(decodeURIComponent)).toEqual(list);
      } else {
        const name = (index) => ({ repeat: 'a', brackets: 'a[]', indices: `a[${index}]` })[arrayFormat];
        expect(pairsOf(target)).toEqual(list.map((item, index) => [name(index), item]));
      }
    }),
    runs,
  );
});

test('each leaf of nested params arrives under its path in brackets', async () => {
  const send = await start();
  const { object } = fc.letrec((tie) => ({
    value: fc.oneof({ maxDepth: 3 }, text, fc.array(tie('value'), { maxLength: 2 }), tie('object')),
    object: fc.dictionary(text, tie('value'), { maxKeys: 2 }),
  }));
  const leaves = (name, value) =>
    typeof value === 'string'
      ? [[name, value]]
      : Object.entries(value).flatMap(([key, item]) => leaves(`${name}[${key}]`, item));
  await fc.assert(
    fc.asyncProperty(object, async (params) => {
      const expected = Object.entries(params).flatMap(([name, value]) => leaves(name, value));
      expect(pairsOf(await send('', { params, arrayFormat: 'indices' }))).toEqual(expected);
    }),
    runs,
  );
});

test('a path parameter fills its own place and no other, or is refused', async () => {
  const send = await start();
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(':id', '{id}', '{+id}'), text, async (placeholder, id) => {
      const segments = placeholder === '{+id}' ? id.split('/') : [id];
      const sent = send(`/users/${placeholder}/posts`, { pathParams: { id } });
      if (id === '' || segments.some((segment) => segment === '.' || segment === '..')) {
        await expect(sent).rejects.toMatchObject({ code: 'INVALID_OPTION' });
      } else {
        expect((await sent).split('/').map(decodeURIComponent)).toEqual(['', 'v1', 'users', ...segments, 'posts']);
      }
    }),
    { ...runs, examples: ['..', 'a/../b', '%2e%2e', '..\\'].map((id) => ['{+id}', id]) },
  );
});

test('no relative URL leaves the origin of baseUrl, or puts a space, control or fragment on the wire', async () => {
  const send = await start();
  const relative = text.filter((path) => !/^\s*[a-z][a-z\d+.-]*:\/\//i.test(path));
  await fc.assert(
    fc.asyncProperty(relative, async (path) => {
      expect(await send(path)).toMatch(/^\/[!$-~]*$/);
    }),
    runs,
  );
});

test('a normalized URL is stable and has the origin that URL finds; any other is INVALID_URL', () => {
  const start = fc.constantFrom('http://a.test', 'HTTPS://u:p@A.test:443', 'http://[::1]:81', 'http://', '');
  fc.assert(
    fc.property(start, fc.constantFrom('', '/'), text, (start, slash, rest) => {
      const given = start + slash + rest;
      const origin = originOf(given);
      if (origin === '') {
        expect(() => normalizeUrl(given)).toThrow(expect.objectContaining({ code: 'INVALID_URL' }));
        return;
      }
      const url = normalizeUrl(given);
      expect(normalizeUrl(url)).toBe(url);
      expect(new URL(url).origin).toBe(origin);
      expect(originOf(url)).toBe(origin);
    }),
    { ...runs, numRuns: 3000 },
  );
});
