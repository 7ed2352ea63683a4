import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { createClient } from 'stepwire';
import { presign, sigv4 } from 'stepwire/sigv4';
import { expect, onTestFinished, test, vi } from 'vitest';
import { failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';

const HOUR = 3_600_000;
const SKEWED = '<Error><Code>RequestTimeTooSkewed</Code></Error>';
const keysOf = (accessKeyId) => ({ accessKeyId, secretAccessKey: 's', expiration: new Date(Date.now() + HOUR) });
const signedAt = ({ headers }) =>
  Date.parse(headers['x-amz-date'].replace(/(....)(..)(..)T(..)(..)/, '$1-$2-$3T$4:$5:'));
const skip = (ms) => vi.setSystemTime(Date.now() + ms);

function fakeTime() {
  vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'], shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
}

/** A client whose provider answers each fetch when the test calls `fetches[n]`. Calls give the id that signed. */
async function withProvider() {
  const { url } = await serve((req, res) =>
    reply(200, /Credential=(\w+)/.exec(req.headers.authorization)[1])(req, res),
  );
  fakeTime();
  const fetches = [];
  const credentials = () => new Promise((resolve) => fetches.push(resolve));
  const client = createClient({ baseUrl: url }).use(sigv4({ service: 's3', credentials }));
  const began = (count) => eventually(() => expect(fetches).toHaveLength(count));
  const get = async () => (await client.get('/')).data;
  const first = get();
  await began(1);
  return { fetches, began, get, first };
}

test('valid keys serve while a renewal is stuck, and its late answer replaces no newer one', async () => {
  const { fetches, get, first } = await withProvider();
  fetches[0](keysOf('one'));
  await first;
  skip(56 * 60_000);
  expect(await get()).toBe('one');
  skip(31_000);
  expect(await get()).toBe('one');
  fetches[2](keysOf('three'));
  fetches[1](keysOf('two'));
  await eventually(async () => expect(await get()).toBe('three'));
  expect(await get()).toBe('three');
});

test('a provider that failed is left alone for a while, as long as the keys last', async () => {
  const { fetches, get, first } = await withProvider();
  fetches[0](keysOf('one'));
  await first;
  vi.setTimerTickMode('manual');
  skip(56 * 60_000);
  await get();
  fetches[1](Promise.reject(new Error('down')));
  expect([await get(), await get(), fetches.length]).toEqual(['one', 'one', 2]);
  skip(5000);
  expect([await get(), fetches.length]).toEqual(['one', 3]);
});

test('a wait for a stuck provider ends, and the next call fetches anew', async () => {
  const { fetches, began, get, first } = await withProvider();
  const errors = [first, presign('http://127.0.0.1/', { service: 's3', credentials: () => new Promise(() => {}) })];
  vi.advanceTimersByTime(60_000);
  expect(await Promise.all(errors.map(failure))).toMatchObject([{ code: 'AUTH_TIMEOUT' }, { code: 'AUTH_TIMEOUT' }]);
  const second = get();
  await began(2);
  fetches[1](keysOf('two'));
  expect(await second).toBe('two');
});

test('a later fetch also serves the calls that wait for a stuck one', async () => {
  const { fetches, began, get, first } = await withProvider();
  skip(31_000);
  const second = get();
  await began(2);
  fetches[1](keysOf('two'));
  expect(await Promise.all([first, second])).toEqual(['two', 'two']);
});

/** A server whose clock is `offset` ahead, and which refuses a signature that is 15 minutes off. */
async function withSkew(offset, refuse = reply(403, SKEWED), settings = {}) {
  const server = await serve((req, res) => {
    res.setHeader('date', new Date(Date.now() + offset).toUTCString());
    (Math.abs(signedAt(req) - Date.now() - offset) < 900_000 ? reply() : refuse)(req, res);
  });
  const step = sigv4({ service: 's3', accessKeyId: 'id', secretAccessKey: 's', ...settings });
  return { ...server, client: createClient({ baseUrl: server.url, retry: false }).use(step) };
}

test.each([
  ['XML', HOUR, 'POST', reply(403, SKEWED)],
  ['JSON', -HOUR, 'POST', reply(400, { __type: 'com.amazon.coral.service#InvalidSignatureException' })],
  ['a header', HOUR, 'GET', reply(403, '', { 'x-amzn-errortype': 'InvalidSignatureException:' })],
  ['gzip', HOUR, 'GET', reply(401, gzipSync('<Code>AuthFailure</Code>'), { 'content-encoding': 'gzip' })],
  ['a long body', HOUR, 'GET', reply(403, SKEWED + ' '.repeat(200_000))],
  ['no body', -HOUR, 'HEAD', reply(403)],
])('a wrong clock is corrected for good from an error in %s', async (_case, offset, method, refuse) => {
  const { client, requests } = await withSkew(offset, refuse);
  const call = () => client[method.toLowerCase()]('/', method === 'POST' ? { body: 'x' } : {});
  await call();
  await call();
  expect(requests.map(({ text }) => text)).toEqual(Array(3).fill(method === 'POST' ? 'x' : ''));
});

test('calls that were all signed with the wrong clock are all sent again', async () => {
  const { client } = await withSkew(HOUR);
  await Promise.all(Array.from({ length: 10 }, () => client.get('/')));
});

test.each([100, 200_000])('another refusal of %i bytes arrives whole, and is not sent again', async (size) => {
  const body = 'AccessDenied'.padEnd(size, '.');
  const { client, requests } = await withSkew(HOUR, reply(403, body));
  expect((await client.post('/', { expectStatus: 403 })).data).toBe(body);
  expect(requests).toHaveLength(1);
});

test('a one-shot body keeps its refusal, and the next call has the right time', async () => {
  const { client } = await withSkew(HOUR);
  const put = () => client.put('/', { body: Readable.from(['x']) });
  expect((await failure(put())).response.status).toBe(403);
  await put();
});

test('a time that the settings give is not corrected', async () => {
  const { client, requests } = await withSkew(HOUR, undefined, { date: () => new Date() });
  await failure(client.get('/'));
  expect(requests).toHaveLength(1);
});
