import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { serveHttp2 } from '#support/http2';
import { reply, serve } from '#support/server';
import { copyProject, npm, run } from './install';
import calls from './runtimes/calls.cjs';
import { serveCalls } from './serve-calls';

const project = mkdtempSync(join(tmpdir(), 'stepwire-runtimes-'));
const bin = (name) => join(project, 'node_modules/.bin', name);
const printed = async (...command) => JSON.parse(await run(project, ...command));
const node = process.execPath;

beforeAll(async () => {
  vi.stubEnv('DO_NOT_TRACK', '1').stubEnv('DENO_NO_UPDATE_CHECK', '1').stubEnv('DENO_DIR', join(project, 'deno'));
  await copyProject(project, 'runtimes');
  // The install scripts of Bun and Deno put their programs in place.
  await npm(project, 'install', '--ignore-scripts=false', './stepwire.tgz');
});
afterAll(() => rmSync(project, { recursive: true, force: true }));

const DENO = ['run', '--allow-net=127.0.0.1', '--allow-env', '--cached-only'];

test.each([
  ['Bun, as an ES module', () => [bin('bun'), '--no-install', 'main.mjs']],
  ['Bun, as CommonJS', () => [bin('bun'), '--no-install', 'main.cjs']],
  ['Deno', () => [bin('deno'), ...DENO, '--allow-read=.', 'main.mjs']],
  ['workerd', () => [node, 'workerd.mjs', 'worker.mjs']],
])('the calls work on %s', async (_name, command) => {
  const { url } = await serveCalls();
  expect(await printed(...command(), url)).toEqual(calls.expected);
});

test.each([
  ['Bun', () => [bin('bun'), '--no-install']],
  ['Deno', () => [bin('deno'), ...DENO]],
])('%s sends through undici, and uses a connection again', async (_name, command) => {
  const { url } = await serve(reply(200));
  expect(await printed(...command(), 'transport.mjs', url)).toEqual({ throughUndici: 4, reused: [true, true] });
});

test.each([
  ['Bun', () => [bin('bun'), '--no-install']],
  ['Deno', () => [bin('deno'), ...DENO]],
])('%s gets every byte over HTTP/2', async (_name, command) => {
  const { url } = await serveHttp2((stream, headers) => stream.end('x'.repeat(Number(headers[':path'].slice(1)))));
  const sizes = [1, 100, 20_000, 1_000_000];
  expect(await printed(...command(), 'http2.mjs', url, ...sizes.map(String))).toEqual(sizes);
});

const OLDEST = { compatibilityDate: '2024-09-26' };

test.each([
  ["with Node's APIs", { compatibilityFlags: ['nodejs_compat'] }],
  ['with the oldest compatibility date that is supported', OLDEST],
])('the calls work on workerd %s', async (_name, settings) => {
  const { url } = await serveCalls();
  expect(await printed(node, 'workerd.mjs', 'worker.mjs', url, JSON.stringify(settings))).toEqual(calls.expected);
});

test('oauth2, balance and dedupe work on workerd, across its requests', async () => {
  const { url, requests } = await serveCalls();
  const result = await printed(node, 'workerd.mjs', 'services.mjs', url, JSON.stringify(OLDEST));
  expect(result).toEqual(['Bearer t', 'Bearer t']);
  expect(requests.map((request) => request.url)).toEqual(['/token', '/whoami', '/whoami']);
});

test.each([
  ['concurrency', 200, { '/concurrency': 3 }],
  ['rateLimit', 200, { '/rateLimit': 3 }],
  ['refresh', 200, { '/source': 1, '/refresh': 3 }],
  ['oauth2', 200, { '/source': 1, '/oauth2': 3 }],
  ['sigv4', 200, { '/source': 1, '/sigv4': 3 }],
  ['balance', 200, { '/source': 1, '/balance': 3 }],
  ['dedupe', 200, { '/dedupe': 1 }],
  ['abandoned', 'TIMEOUT', { '/abandoned': 1 }],
  ['cache', 200, { '/cache': 1 }],
  ['hungStore', 200, { '/hungStore': 3 }],
])('overlapping requests on workerd share no promise: %s', async (name, outcome, expected) => {
  const counts = {};
  const token = reply(200, { access_token: 't', token_type: 'bearer' }, { 'cache-control': 'max-age=60' });
  const { url } = await serve((request, response) => {
    counts[request.url] = (counts[request.url] ?? 0) + 1;
    if (request.url !== '/abandoned') setTimeout(token, 100, request, response);
  });
  const answers = await printed(node, 'overlap.mjs', url, name);
  expect(answers).toEqual(['a', 'b', 'c'].map((body) => [body, outcome]));
  expect(counts).toEqual(expected);
});

test.each([
  ['by default', ['--testRegex=calls.spec'], 2],
  ['in jsdom', ['--testRegex=calls.spec', '--env=jsdom'], 2],
  ['with ts-jest', ['--testRegex=typed.spec', '--preset=ts-jest'], 1],
])('the calls work in Jest %s', async (_name, flags, numPassedTests) => {
  vi.stubEnv('BASE_URL', (await serveCalls()).url);
  const result = await printed(bin('jest'), '--runInBand', '--json', '--no-watchman', ...flags);
  expect(result).toMatchObject({ success: true, numPassedTests });
});

test.each(['nock', 'msw'])('the calls reach %s, and none reaches the server', async (library) => {
  const server = await serve(reply(200));
  expect(await printed(node, 'mocked.mjs', library, server.url)).toEqual(calls.expected);
  expect(server.requests).toEqual([]);
});

test('intercept, setDefaults, errors and steps work across the two builds', async () => {
  const server = await serve(reply(200));
  const works = [true, true, 'yes', 'yes'];
  expect(await printed(node, 'both-builds.mjs', server.url)).toEqual({ builds: 2, results: [works, works] });
  expect(server.requests).toEqual([]);
});

test.each([
  ['Deno without --allow-env', () => [bin('deno'), ...DENO.filter((flag) => flag !== '--allow-env')]],
  // Without it, Node 22 crashes as soon as an ES module imports node:http.
  ...(process.version.startsWith('v22.') ? [] : [['Node without WebAssembly', () => [node, '--jitless']]]),
])('%s gives LOAD_FAILED, and the cure that it names works', async (_name, command) => {
  const { url } = await serve(reply(200));
  expect(await printed(...command(), 'no-parser.mjs', url)).toEqual({ code: 'LOAD_FAILED', named: true, status: 200 });
});

test('a bundle that cannot load undici fails with LOAD_FAILED, and the cure that it names works', async () => {
  const { url } = await serve(reply(200));
  const { code, message } = await printed(node, 'bundled.mjs', url);
  expect(code).toBe('LOAD_FAILED');
  expect(await printed(node, 'bundled.mjs', url, message.split('banner: ')[1])).toEqual({ status: 200 });
});
