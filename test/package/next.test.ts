import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { copyProject, env, npm, run } from './install';
import calls from './runtimes/calls.cjs';
import { serveCalls } from './serve-calls';

const project = mkdtempSync(join(tmpdir(), 'stepwire-next-'));
const next = join(project, 'node_modules/next/dist/bin/next');

let server: ReturnType<typeof spawn> | undefined;
let closed: Promise<unknown> | undefined;
let output = '';
let origin = '';

/** Starts the built app on a free port, and gives its origin once it listens. */
function start() {
  const args = [next, 'start', '--hostname', '127.0.0.1', '--port', '0'];
  server = spawn(process.execPath, args, { cwd: project, env: env() });
  closed = once(server, 'close');
  return new Promise((resolve, reject) => {
    closed.then(() => reject(new Error(`next start ended:\n${output}`)), reject);
    for (const stream of [server.stdout, server.stderr]) {
      stream.on('data', (data) => {
        output += data;
        if (output.includes('Ready')) resolve(output.match(/http:\/\/127\.0\.0\.1:\d+/)?.[0]);
      });
    }
  });
}

/** The text that the app answers with. Next only logs an uncaught exception and goes on, so that fails here. */
async function ask(path, init) {
  const from = output.length;
  const crash = new AbortController();
  const watch = () => output.includes('uncaughtException', from) && crash.abort(new Error(output.slice(from)));
  server.stderr.on('data', watch);
  onTestFinished(() => void server.stderr.off('data', watch));
  const response = await fetch(new URL(path, origin), { ...init, signal: crash.signal });
  const text = await response.text();
  expect(response.status, output.slice(from)).toBe(200);
  return text;
}

beforeAll(async () => {
  vi.stubEnv('NODE_ENV', 'production').stubEnv('NEXT_TELEMETRY_DISABLED', '1');
  // Otherwise Next asks the registry for the compilers of other platforms, to add them to the lock file.
  vi.stubEnv('NEXT_IGNORE_INCORRECT_LOCKFILE', '1');
  await copyProject(project, 'next');
  await npm(project, 'install', '--ignore-scripts');
  await run(project, process.execPath, next, 'build', '--turbopack');
  origin = await start();
});
afterAll(async () => {
  server?.kill('SIGKILL');
  await closed;
  rmSync(project, { recursive: true, force: true });
});

test.each([
  ['a Node route, through undici', '/node', 'nodejs', false],
  ['an edge route, through fetch', '/edge', 'edge', true],
])('the calls work in Next.js, in %s', async (_name, path, runtime, throughFetch) => {
  const { url, requests } = await serveCalls();
  expect(JSON.parse(await ask(path, { method: 'POST', body: url }))).toEqual({ runtime, calls: calls.expected });
  // Only fetch adds this header.
  expect('sec-fetch-mode' in requests[0].headers).toBe(throughFetch);
});

test('a timeout whose timer fires late ends the call in an edge route of Next.js', async () => {
  const { url } = await serveCalls();
  expect(await ask('/late', { method: 'POST', body: `${url}/silent` })).toBe('TIMEOUT');
});

test('a client component of Next.js is prerendered, and its scripts hold the browser build', async () => {
  expect(await ask('/')).toContain('Say hello</button>');
  const folder = join(project, '.next/static');
  const scripts = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.js'));
  // Only the browser build has this message.
  expect(scripts.some((name) => readFileSync(join(folder, name), 'utf8').includes('auth.netrc needs Node'))).toBe(true);
});
