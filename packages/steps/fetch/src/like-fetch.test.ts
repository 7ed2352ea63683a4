import { runInNewContext } from 'node:vm';
import { createClient, defineStep } from 'stepwire';
import { toFetch } from 'stepwire/fetch';
import { redirect } from 'stepwire/redirect';
import { FormData as OtherFormData } from 'undici';
import { expect, test } from 'vitest';
import { failure, reply, serve } from '#support/server';

const fetch = toFetch(createClient());
const WAITS = { pool: 300_000, headers: 300_000, idle: 300_000 };
const redirects = (count) => serve(...Array(count).fill(reply(302, '', { location: '/' })), reply());

test.each([
  [undefined, WAITS],
  [5000, { ...WAITS, total: 5000 }],
  [
    { headers: 9000, connect: 8000 },
    { ...WAITS, headers: 9000, connect: 8000 },
  ],
  [{ idle: Infinity }, { ...WAITS, idle: Infinity }],
])("a client's timeout of %o leaves the other waits at 300 s", async (timeout, expected) => {
  const seen = [];
  const spy = defineStep({ name: 'spy', phase: 'send', onRequest: ({ options }) => void seen.push(options.timeout) });
  await toFetch(createClient({ timeout }).use(spy))((await serve(reply(204))).url);
  expect(seen).toEqual([expected]);
});

test.each([
  ['by default', 20, () => createClient()],
  ['with other redirect settings', 20, () => createClient({ redirect: { onRedirect() {} } })],
  ["with the client's limit", 2, () => createClient({ redirect: { limit: 2 } })],
  [
    "with the step's limit",
    2,
    () =>
      createClient()
        .remove('redirect')
        .use(redirect({ limit: 2 })),
  ],
])('%s, %i redirects are followed and no more', async (_name, limit, make) => {
  const limited = toFetch(make());
  expect((await limited((await redirects(limit)).url)).status).toBe(200);
  expect((await failure(limited((await redirects(limit + 1)).url))).cause.code).toBe('TOO_MANY_REDIRECTS');
});

test('a body under an unknown coding is given as it was sent', async () => {
  const { url } = await serve(reply(200, 'sealed bytes', { 'content-encoding': 'gzip, aes128gcm' }));
  expect(await (await fetch(url)).text()).toBe('sealed bytes');
});

test("a Blob's type wins over the client's, and the call's over both", async () => {
  const { url, requests } = await serve(reply(204));
  const typed = toFetch(createClient({ headers: { 'content-type': 'application/json' } }));
  const body = new Blob(['x'], { type: 'image/png' });
  await typed(url, { method: 'POST', body });
  await typed(url, { method: 'POST', body, headers: { 'content-type': 'a/b' } });
  expect(requests.map(({ headers }) => headers['content-type'])).toEqual(['image/png', 'a/b']);
});

test.each([
  ['bytes of another realm', runInNewContext('Uint8Array.of(97)'), 'a'],
  ['an ArrayBuffer of another realm', runInNewContext('Uint8Array.of(97).buffer'), 'a'],
  ['an object with toString', { toString: () => 'a' }, 'a'],
])('%s can be the body', async (_name, body, text) => {
  const { url, requests } = await serve(reply(204));
  await fetch(url, { method: 'POST', body });
  expect(requests[0].text).toBe(text);
});

test("another library's FormData is sent as a form", async () => {
  const { url, requests } = await serve(reply(204));
  const body = new OtherFormData();
  body.append('a', '1');
  body.append('f', new Blob(['x']), 'x.txt');
  await fetch(url, { method: 'POST', body });
  const form = await new Response(requests[0].body, { headers: requests[0].headers }).formData();
  expect([form.get('a'), form.get('f').name, await form.get('f').text()]).toEqual(['1', 'x.txt', 'x']);
});

test('a plain object is refused as a body, and not sent as [object Object]', async () => {
  const { url, requests } = await serve();
  const error = await failure(fetch(url, { method: 'POST', body: { a: 1 } }));
  expect([error.name, error.cause.code, requests]).toEqual(['TypeError', 'INVALID_OPTION', []]);
});
