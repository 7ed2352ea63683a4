// Keys decide who shares a response, so each quick form is checked against the plain form that it stands for.
import fc from 'fast-check';
import { createClient, createHeaders, createResponse, defineStep, option } from 'stepwire';
import { expect, test } from 'vitest';
import * as plain from '#support/plain-cache-keys';
import { cacheKeyOf, sameUser } from './cache-key';
import { echoesSecret, entryKeyOf, variantOf } from './keys';

const RUNS = { seed: 31, numRuns: 600 };
const one = fc.constantFrom;
const rarely = (arbitrary) => fc.oneof({ arbitrary: fc.constant(undefined), weight: 4 }, arbitrary);

const value = one('secret-of-ann', 'secret-of-bob', 'Bearer secret-of-ann', 'Digest x', 'sid=secret-of-bob', '');
const name = one(
  ...'authorization Authorization cookie x-api-key x-auth-key token host tls proxy accept x-member'.split(' '),
  'x-ratelimit-tokens',
);
const piece = one(...'?&&==#;+.-é', 'page', 'api_key', 'Token', 'code', '%6Bey', '%', 'author', 'secret-of-ann');
const call = fc.record({
  path: fc.array(piece, { maxLength: 8 }).map((pieces) => `/a?${pieces.join('')}`),
  options: fc.record({
    headers: fc.array(fc.tuple(name, value), { maxLength: 3 }),
    sensitiveHeaders: rarely(fc.array(name, { maxLength: 2 })),
    token: rarely(value),
    socketPath: rarely(one('/a.sock')),
    tls: rarely(one({}, { servername: 'a.test' }, { insecure: true }, { pfx: new Uint8Array(1) })),
    proxy: rarely(one(false, 'http://127.0.0.1:1', { url: 'http://127.0.0.1:1', headers: { a: 'b' } })),
    auth: rarely(one({ bearer: 'secret-of-ann' }, { digest: ['ann', 'secret'] })),
  }),
  identity: rarely(fc.dictionary(one('authorization', 'token', 'host', 'tls', 'user'), rarely(value))),
});

const client = createClient({ baseUrl: 'https://127.0.0.1' }).use(
  defineStep({
    name: 'answer',
    phase: 'hop',
    options: { token: option({ identity: true }) },
    around: async () => createResponse(),
  }),
);

/** The request that the cache would see for a call. Nothing is sent. */
async function requestOf({ path, options, identity }) {
  const { response } = await client.safe.get(path, options);
  fc.pre(response !== undefined);
  return identity ? response.request.with({ identity }) : response.request;
}

test('a request has the keys, and repeats the secrets, that the plain forms give', async () => {
  const agrees = async (given, shared, echoed) => {
    const request = await requestOf(given);
    const rules = { shared, ttl: undefined };
    const released = plain.releasedKeyOf(request);
    const [url, whole] = [plain.resourceKey(request.url), plain.urlKey(request.url)];
    expect(cacheKeyOf(request, rules)).toEqual({
      url,
      stamp: plain.keyOf(url, 'stamp'),
      former: released && whole !== url ? { url: whole, stamp: plain.keyOf(whole, 'stamp') } : undefined,
      partition: plain.keyOf(released?.partition ?? plain.keyOf(whole, 'identity', request.identity.text()), shared),
      personal: released?.personal === true,
      rules,
    });
    expect(variantOf(request, [])).toBe(plain.keyOf([], []));
    const headers = createHeaders({ 'secret-of-ann': 'x', location: `/${echoed}` });
    expect(echoesSecret(request, headers)).toBe(plain.echoesSecret(request, headers));
  };
  await fc.assert(fc.asyncProperty(call, fc.boolean(), value, agrees), RUNS);
});

test('an entry has the key that the plain form gives, whatever generation its index states', () => {
  const agrees = (generation, user, variant) => {
    const keys = [plain.keyOf(user), plain.keyOf(variant)];
    expect(entryKeyOf(generation, ...keys)).toBe(plain.keyOf(generation, ...keys));
  };
  fc.assert(fc.property(fc.string(), fc.string(), fc.string(), agrees), RUNS);
});

test('a changed request is for the same user just when the plain form says so', async () => {
  const changes = fc.record({
    url: rarely(one('https://127.0.0.1/a?', 'https://127.0.0.1/a?#b')),
    headers: rarely(fc.array(fc.tuple(name, value), { maxLength: 1 })),
    observer: rarely(fc.constant({ checkAddress() {} })),
    identity: rarely(fc.dictionary(one('token', 'user'), value)),
  });
  const agrees = async (given, change) => {
    const asked = await requestOf(given);
    const sent = asked.with(change);
    expect(sameUser(asked, sent)).toBe(plain.sameUser(asked, sent));
  };
  await fc.assert(fc.asyncProperty(call, changes, agrees), { ...RUNS, numRuns: 200 });
});
