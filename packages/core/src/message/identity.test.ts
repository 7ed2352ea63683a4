import { createClient, createResponse, defineStep, option } from 'stepwire';
import { publicOnly } from 'stepwire/guard';
import Agent from 'undici/lib/dispatcher/agent.js';
import { expect, test } from 'vitest';

const tenant = defineStep({
  name: 'tenant',
  options: { tenant: option({ identity: true }), vault: option({ sensitive: true }), mood: option() },
});
const holder = (value) => ({ name: 'holder', phase: 'send', identity: () => value });

/** The identity that a step sees, which answers in place of the server. */
async function seen(options = {}) {
  let identity = null;
  const onRequest = (request) => {
    identity = request.identity;
    return createResponse();
  };
  const note = { name: 'spy', phase: 'hop', onRequest };
  await createClient({ steps: [tenant, note] }).get('http://127.0.0.1:1/', options);
  return { sources: identity.sources, text: identity.text() };
}

const [agent, lookup] = [new Agent(), () => {}];

test('each way of asking is an identity of its own, and the same each time', async () => {
  const ways = [
    () => ({}),
    () => ({ headers: { 'X-Session-Id': 'a' } }),
    () => ({ headers: { 'x-session-id': 'b' } }),
    () => ({ headers: { 'x-own': 'a' }, sensitiveHeaders: ['x-own'] }),
    () => ({ headers: { host: 'a.test' } }),
    () => ({ auth: { bearer: 'a' } }),
    () => ({ tenant: 1 }),
    () => ({ tenant: '1' }),
    () => ({ tenant: new Map([['id', 1]]) }),
    () => ({ tenant: new Map([['id', 2]]) }),
    () => ({ vault: { id: 1 } }),
    () => ({ tls: { cert: Buffer.from('a'), key: Buffer.from('a') } }),
    () => ({ tls: { cert: Buffer.from('a'), key: Buffer.from('b') } }),
    () => ({ proxy: 'http://ann:a@127.0.0.1:1' }),
    () => ({ socketPath: '/a' }),
    () => ({ dispatcher: agent }),
    () => ({ lookup }),
    () => ({ steps: publicOnly() }),
    () => ({ steps: publicOnly({ allow: ['127.0.0.1'] }) }),
    () => ({ steps: holder('a') }),
  ];
  const texts = () => Promise.all(ways.map(async (way) => (await seen(way())).text));
  const first = await texts();
  expect(new Set(first).size).toBe(ways.length);
  expect(await texts()).toEqual(first);
});

test('what does not say who is asking is no part of it', async () => {
  const options = {
    mood: 'a',
    params: { a: 1 },
    headers: { 'x-request-id': '1' },
    proxy: false,
    pool: { connections: 2 },
  };
  expect(await seen({ ...options, steps: holder(undefined) })).toEqual({ sources: [], text: '[]' });
});

test('objects that cannot be compared, and symbols, match no other', async () => {
  const symbol = Symbol('unknown');
  for (const way of [() => ({ dispatcher: new Agent() }), () => ({ tenant: () => {} }), () => ({ tenant: symbol })]) {
    expect((await seen(way())).text).not.toBe((await seen(way())).text);
  }
});

test('a step can stand in for a header, until that header changes', async () => {
  const settle = (request, next) => next(request.with({ identity: { 'x-token': 'ann', tenant: undefined } }));
  const change = (request, next) => next(request.withHeader('x-token', 'of-bob'));
  const as = (token, ...steps) => seen({ tenant: token, headers: { 'x-token': token }, steps });
  expect(await as('1', settle)).toEqual(await as('2', settle));
  expect((await as('1', settle)).sources).toEqual(['x-token']);
  expect((await as('1', settle, change)).text).toContain('of-bob');
});
