import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import * as defaults from 'stepwire';
import { balance } from 'stepwire/balance';
import { behaviour } from 'stepwire/behaviour';
import { cache, memoryStore } from 'stepwire/cache';
import { cookies } from 'stepwire/cookies';
import { publicOnly } from 'stepwire/guard';
import { breaker, concurrency, dedupe, rateLimit } from 'stepwire/limits';
import { oauth2 } from 'stepwire/oauth2';
import { progress } from 'stepwire/progress';
import { sigv4 } from 'stepwire/sigv4';
import { log, metrics, otel } from 'stepwire/telemetry';
import { checkStep } from 'stepwire/testing';
import { expect, test, vi } from 'vitest';
import { z } from 'zod';

const { auth, baseUrl, compress, decode, encode, expectStatus, maxSize, params, redirect, retry, schema } = defaults;
const DEFAULTS = [baseUrl, params, encode, schema, expectStatus, retry, decode, maxSize, redirect, compress, auth];
const AWS = { service: 's3', region: 'eu-west-1', accessKeyId: 'AKIDEXAMPLE', secretAccessKey: 'not-a-real-key' };
const STREAMED = ['streamed-response', 'response-backpressure', 'cancel-body'];

/** Checks the steps, and gives what went to the server, to show that they acted. */
async function passes(make, options = {}, skip = []) {
  const sent = [];
  const spy = { name: 'spy', phase: 'send', onRequest: (request) => void sent.push(request) };
  expect(await checkStep(() => [make(), spy], { options, skip })).toHaveLength(14 - skip.length);
  return sent;
}
const values = (sent, name) => sent.map((request) => request.headers.get(name)).join('\n');

test('the list here is that of the default steps', () => {
  expect(DEFAULTS.map((make) => make().name)).toEqual(defaults.createClient().steps.map(({ name }) => name));
});

test.each([
  ['base-url', baseUrl, { baseUrl: 'https://shop.test/v1' }],
  ['expect-status', expectStatus, { expectStatus: 200 }],
  ['retry', retry, { retry: { delay: 0, methods: ['GET', 'PUT'] } }],
  ['decode', decode, { decode: 'json' }],
  ['max-size', maxSize, { maxSize: 1e8 }],
  ['redirect', redirect, { redirect: { limit: 2 } }],
  ['breaker', () => breaker(), {}],
  ['dedupe', dedupe, {}],
  ['concurrency', () => concurrency(1), {}],
  ['rate-limit', () => rateLimit({ limit: 2, per: 10 }), {}],
])('%s passes', async (_name, make, options) => {
  await passes(make, options);
});

test('params passes', async () => {
  const sent = await passes(params, { params: { api_key: 'a-private-key', tag: ['a', 'b'] } });
  expect(sent[0].url).toContain('api_key=a-private-key&tag=a&tag=b');
});

test('encode passes', async () => {
  // A client's `json` would clash with the bodies that the checks send.
  const fill = {
    name: 'fill',
    phase: 'prepare',
    onRequest: (request) => (request.body ? request : request.with({ method: 'PUT', options: { json: { a: 1 } } })),
  };
  const sent = await passes(() => [fill, encode()]);
  expect(new TextDecoder().decode(sent[0].body.bytes)).toBe('{"a":1}');
});

test('schema passes, but for the streams that it refuses by design', async () => {
  const seen = vi.fn(() => true);
  await passes(() => [schema(), decode()], { schema: z.object({ ok: z.boolean().refine(seen) }) }, STREAMED);
  expect(seen).toHaveBeenCalled();
});

test('compress passes', async () => {
  expect(values(await passes(compress, { compressBody: 'gzip' }), 'content-encoding')).toContain('gzip');
});

test.each([
  ['a bearer token', { bearer: 'a-private-token' }, 'Bearer a-private-token'],
  ['a login', { basic: ['ada', 'a-private-word'] }, 'Basic '],
  ['a refresh', { bearer: 'an-expired-token', refresh: () => 'a-renewed-token' }, 'Bearer a-renewed-token'],
])('auth passes with %s', async (_kind, given, header) => {
  expect(values(await passes(auth, { auth: given }), 'authorization')).toContain(header);
});

test('behaviour passes', async () => {
  const terminateRequest = vi.fn();
  const callbacks = {
    initRequest: () => ({ state: { size: 0 } }),
    processRequestHeaders: (headers, state) => ({ value: { ...headers, 'x-app': 'demo' }, state }),
    processResponseChunk: (value, { size }) => ({ value, state: { size: size + value.length } }),
    terminateRequest,
  };
  expect(values(await passes(() => behaviour(callbacks)), 'x-app')).toContain('demo');
  expect(terminateRequest).toHaveBeenCalled();
});

test('progress passes', async () => {
  const options = { onUploadProgress: vi.fn(), onDownloadProgress: vi.fn() };
  await passes(progress, options);
  expect(options.onUploadProgress).toHaveBeenCalled();
  expect(options.onDownloadProgress).toHaveBeenCalled();
});

test('cookies passes', async () => {
  const sent = values(await passes(cookies, { cookies: { login: 'a-private-cookie' } }), 'cookie');
  expect(sent).toContain('login=a-private-cookie');
  expect(sent).toContain('session=');
});

test('cache passes', async () => {
  const store = memoryStore();
  const set = vi.spyOn(store, 'set');
  await passes(() => cache({ store }));
  expect(set).toHaveBeenCalled();
});

test('sigv4 passes', async () => {
  expect(values(await passes(() => sigv4({ ...AWS, sessionToken: 'temporary' })), 'authorization')).toContain('AWS4-');
});

test('oauth2 passes', async () => {
  const provider = {
    name: 'provider',
    onRequest: () => defaults.createResponse({ json: { access_token: 'a-private-token' } }),
  };
  const settings = { tokenUrl: 'https://login.test/token', clientId: 'a', clientSecret: 'b', steps: provider };
  expect(values(await passes(() => oauth2(settings)), 'authorization')).toContain('Bearer a-private-token');
});

test('balance passes', async () => {
  const sent = await passes(() => balance(['https://a.test', 'https://b.test']));
  expect(sent.map(({ origin }) => origin)).toEqual(expect.arrayContaining(['https://a.test', 'https://b.test']));
});

test('metrics passes, and counts every call as ended', async () => {
  const meter = metrics();
  await passes(() => meter);
  expect(meter.snapshot().requests.total).toBeGreaterThan(0);
  expect(meter.snapshot().requests.running).toBe(0);
});

test('otel passes', async () => {
  const exporter = new InMemorySpanExporter();
  new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
  expect(values(await passes(otel), 'traceparent')).toContain('00-');
  expect(exporter.getFinishedSpans()).not.toHaveLength(0);
});

test('log passes', async () => {
  const write = vi.fn();
  await passes(() => log({ logger: { debug: write, info: write, warn: write, error: write }, headers: true }));
  expect(write).toHaveBeenCalled();
});

test('publicOnly passes', async () => {
  await passes(publicOnly);
});

test('the steps pass together', async () => {
  const optional = () => [progress(), cookies(), cache(), sigv4(AWS), metrics(), publicOnly(), concurrency(1)];
  const options = { params: { key: 'a-private-key' }, retry: { delay: 0 }, onDownloadProgress() {} };
  await passes(() => [DEFAULTS.map((make) => make()), optional()], options);
});
