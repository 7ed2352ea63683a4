// A step's place follows from what it says it does, and not from its name.
import fc from 'fast-check';
import { Client, createClient, createResponse, ROLE } from 'stepwire';
import { behaviour } from 'stepwire/behaviour';
import { cache, cacheStatus, memoryStore } from 'stepwire/cache';
import { cookies } from 'stepwire/cookies';
import { concurrency, rateLimit } from 'stepwire/limits';
import { oauth2 } from 'stepwire/oauth2';
import { expect, test } from 'vitest';
import { reply, serve } from '#support/server';
import { eventually, holdClock } from '#support/time';
import { inertSteps } from '../model/steps';

/** How the released steps placed themselves. Released programs must keep the order that this gives. */
const RELEASED = {
  compress: {},
  auth: {},
  oauth2: { after: ['auth'], before: ['cookies', 'cache'] },
  dedupe: { after: ['compress', 'auth', 'oauth2'], before: ['cookies', 'cache'] },
  cookies: { after: ['auth'], before: ['cache'] },
  cache: { after: ['compress', 'auth', 'cookies'] },
  balance: { before: ['breaker', 'concurrency', 'rate-limit', 'guard', 'metrics', 'otel', 'sigv4', 'progress'] },
  guard: {},
  breaker: { before: ['concurrency', 'rate-limit'] },
  concurrency: { before: ['rate-limit'] },
  'rate-limit': {},
  metrics: { after: ['rate-limit', 'concurrency'] },
  otel: { after: ['rate-limit', 'concurrency'], before: ['sigv4'] },
  sigv4: { after: ['rate-limit', 'concurrency'] },
  progress: { after: ['sigv4'] },
};
const BUILT_IN = {
  ...inertSteps(),
  oauth2: oauth2({ tokenUrl: 'https://localhost', clientId: 'a', clientSecret: 'b' }),
};
const adapter = { name: 'none', send: async () => createResponse() };
const names = (client) => client.steps.map(({ name }) => name);
const orderOf = (steps) => names(new Client({ adapter, steps }));
const someSteps = fc.shuffledSubarray(Object.keys(RELEASED));
const plain = (name) => ({ name, phase: BUILT_IN[name].phase });
const released = (name) => ({ ...plain(name), ...RELEASED[name] });

test("the built-in steps keep their released order, also beside a user's steps that have their names", () => {
  const usersOwn = fc.subarray([
    'cookies',
    'cache',
    'guard',
    'breaker',
    'concurrency',
    'rate-limit',
    'metrics',
    'otel',
    'sigv4',
    'progress',
  ]);
  fc.assert(
    fc.property(someSteps, fc.oneof(fc.constant([]), usersOwn), (chosen, own) => {
      const made = (make) => chosen.map((name) => (own.includes(name) ? plain(name) : make(name)));
      expect(orderOf(made((name) => BUILT_IN[name]))).toEqual(orderOf(made(released)));
    }),
    { seed: 1, numRuns: 600 },
  );
});

test.each([
  ['under another name', (name) => ({ ...BUILT_IN[name], name: `other ${name}` })],
  [
    "as a stranger's step with the same role",
    (name) => ({ name: `other ${name}`, [ROLE]: { is: BUILT_IN[name][ROLE].is }, after: BUILT_IN[name].after }),
  ],
])('each optional step keeps its place %s', (_how, other) => {
  fc.assert(
    fc.property(someSteps, someSteps, (chosen, renamed) => {
      const steps = chosen.map((name) => (renamed.includes(name) && name !== 'auth' ? other(name) : BUILT_IN[name]));
      expect(orderOf(steps).map((name) => name.replace('other ', ''))).toEqual(orderOf(chosen.map(released)));
    }),
    { seed: 2, numRuns: 300 },
  );
});

test('before and after win over roles, and a function keeps the place of the step that it replaces', () => {
  const { sigv4, 'rate-limit': limit, balance } = BUILT_IN;
  expect(orderOf([limit, { ...sigv4, before: 'rate-limit' }])).toEqual(['sigv4', 'rate-limit']);
  const client = new Client({ adapter, steps: [{ ...sigv4, name: 'signer' }, limit, balance] });
  expect(names(client.replace('signer', (_request, next) => next()))).toEqual(['balance', 'rate-limit', 'signer']);
});

test("a role gives a step its phase, and a field named role is the user's own", () => {
  const steps = [
    { name: 'a', [ROLE]: { is: 'store' } },
    { name: 'b', role: 'sign' },
  ];
  expect(new Client({ adapter, steps }).steps).toEqual([
    { name: 'b', phase: 'call' },
    { name: 'a', phase: 'hop' },
  ]);
});

test.each([[{ is: 'signer' }], [{ adds: 'x-a' }], [{ severel: true }], ['sign']])('the role %j is refused', (role) => {
  expect(() => orderOf([{ name: 'a', [ROLE]: role }])).toThrow(/the role of the step "a" must be/);
});

test('further limits are numbered, and a step that names one is placed by them all', () => {
  const [short, long] = [rateLimit({ limit: 1, per: 1 }), rateLimit({ limit: 2, per: 2 })];
  const last = { name: 'last', phase: 'send', after: 'rate-limit' };
  expect(orderOf([last, short, long, concurrency(1), concurrency(2)])).toEqual([
    ...['concurrency', 'concurrency-2', 'rate-limit', 'rate-limit-2', 'last'],
  ]);
  expect(() => orderOf([short, short])).toThrow('there is already a step named');
  expect(() => orderOf([cache(), cache()])).toThrow('there is already a step named');
});

test.each(['short first', 'long first'])('two quotas both hold, %s', async (order) => {
  const clock = holdClock();
  const quotas = [rateLimit({ limit: 2, per: 10 }), rateLimit({ limit: 3, per: 50 })];
  let sent = 0;
  const client = createClient({ adapter: { name: 'count', send: async () => ++sent && createResponse() } });
  client.use(order === 'short first' ? quotas : quotas.reverse());
  const calls = Array.from({ length: 5 }, () => client.get('http://localhost'));
  for (const [ms, expected] of [
    [0, 2],
    [11, 3],
    [11, 3],
    [11, 3],
    [30, 5],
  ]) {
    await clock.pass(ms);
    await eventually(() => expect(sent).toBe(expected));
  }
  await Promise.all(calls);
});

test('two behaviours each keep a state of their own', async () => {
  const tagging = (tag) =>
    behaviour({
      initRequest: () => ({ state: [tag] }),
      processResponseBody: (body, state) => ({ value: body + tag, state: [...state, body] }),
    });
  const { data, state } = await createClient()
    .use([tagging('a'), tagging('b')])
    .get((await serve(reply(200, '-'))).url);
  expect([data, state]).toEqual(['-ba', { behaviour: ['a', '-b'], 'behaviour-2': ['b', '-'] }]);
});

test("a renamed cookies step gives way to its header in the cache's key", async () => {
  const { url } = await serve(reply(200, 'a', { 'cache-control': 'max-age=60' }));
  const store = memoryStore();
  const get = () =>
    createClient()
      .use([{ ...cookies(), name: 'other' }, cache({ store })])
      .get(url);
  expect([cacheStatus(await get()), cacheStatus(await get())]).toEqual(['miss', 'hit']);
});

test("the cache keeps a private response that starts a session out of the store, for a stranger's session step too", async () => {
  const { url } = await serve(reply(200, 'a', { 'cache-control': 'private, max-age=60', 'set-cookie': 'id=1' }));
  const client = createClient().use([cache(), { name: 'jar', [ROLE]: { is: 'session' } }]);
  expect([cacheStatus(await client.get(url)), cacheStatus(await client.get(url))]).toEqual(['miss', 'miss']);
});
