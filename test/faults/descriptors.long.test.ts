// Each case runs the built package in a process that has few file descriptors.
// To search further: DESCRIPTOR_SEEDS=200 npx vitest run test/faults/descriptors.long.test.ts
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { certificates } from '#support/certificates';
import { serveHttp2 } from '#support/http2';
import { httpProxy, socksProxy } from '#support/proxy';
import { serveStream } from '#support/server';
import { diceOf } from './random';

const script = fileURLToPath(new URL('../support/few-descriptors.js', import.meta.url));
const certs = await certificates();
const TEXT = { 'content-type': 'text/plain' };
const FEATURES = 'plain name tls http2 gzip socks tunnel lenient digest netrc disk otel'.split(' ');

const LARGE = Buffer.alloc(600_000);

function answer(req, res) {
  const { url, headers } = req;
  // The delay lets a burst open all its sockets before any download opens its file.
  if (url === '/large') return setTimeout(() => res.writeHead(200, { etag: '"a"' }).end(LARGE), 200);
  if (url === '/sink') return req.resume().on('end', () => res.writeHead(200, TEXT).end('ok'));
  if (url === '/endless') return res.write('a');
  if (url === '/gzip') return res.writeHead(200, { ...TEXT, 'content-encoding': 'gzip' }).end(gzipSync('ok'));
  if (url !== '/login' || headers.authorization) return res.writeHead(200, TEXT).end('ok');
  res.writeHead(401, { 'www-authenticate': 'Digest realm="r", nonce="n", qop="auth"' }).end();
}

async function run(name, given) {
  const args = ['-c', 'ulimit -n 96; exec "$@"', '-', process.execPath, script, name, JSON.stringify(given)];
  return JSON.parse((await promisify(execFile)('sh', args, { timeout: 50_000 })).stdout);
}

describe.skipIf(process.platform === 'win32')('with few file descriptors', () => {
  const seeds = Array.from({ length: Number(process.env.DESCRIPTOR_SEEDS ?? 8) }, (_, index) => index + 1);

  test.each(seeds)('a shortage during the first use of a feature does no lasting harm (seed %i)', async (seed) => {
    const { random, pick } = diceOf(seed);
    const plan = FEATURES.map((feature) => ({
      feature,
      order: random(),
      turns: pick([-1, 0, 1, 2, 3, 5, 8, 13, 21, 50]),
      spare: pick([0, 0, 1, 2]),
      time: 40,
    })).sort((a, b) => a.order - b.order);
    const h2 = await serveHttp2((stream) => stream.respond({ ':status': 200, ...TEXT }) ?? stream.end('ok'));
    const results = await run('firstUses', {
      plan,
      commonjs: seed % 4 === 0,
      plain: (await serveStream(answer)).url,
      secure: (await serveStream(answer, certs.server)).url,
      h2: h2.url,
      socks: (await socksProxy()).url,
      proxy: (await httpProxy()).url,
      ca: certs.ca,
    });
    const expected = [expect.stringMatching(/^ok$| EMFILE$/), 'ok'];
    expect(results).toEqual(Object.fromEntries(FEATURES.map((feature) => [feature, expected])));
  });

  test('a cookies.txt keeps its format', async () => {
    expect(await run('cookieFile', {})).toMatch(/^# Netscape/);
  });

  test('an idle socket makes room for a cassette', async () => {
    expect(await run('cassetteFile', { url: (await serveStream(answer)).url })).toBe(2);
  });

  test('a cassette is saved once the shortage is over, without another call', async () => {
    expect(await run('cassetteLater', { url: (await serveStream(answer)).url })).toBe(2);
  });

  describe.each(['undici', 'node-http'])('on %s', (adapter) => {
    test.each([10, 400])('calls to many origins succeed, %i at a time', async (atOnce) => {
      const { port } = await serveStream(answer);
      expect(await run('manyOrigins', { adapter, port, atOnce })).toEqual({ ok: 400 });
    });

    test.each(['127.0.0.1', 'localhost'])('a burst to %s shares the sockets that could be opened', async (host) => {
      const { port } = await serveStream(answer);
      expect(await run('burst', { adapter, url: `http://${host}:${port}` })).toEqual({ ok: 600 });
    });

    test('one open socket serves every call', async () => {
      const server = await serveStream(answer);
      expect(await run('oneSocket', { adapter, url: server.url })).toEqual({ ok: 100 });
      expect(server.connections()).toBe(1);
    });

    test('calls fail, and name the cause, when there is no socket to wait for', async () => {
      const { url } = await serveStream(answer);
      expect(await run('noSocket', { adapter, url })).toEqual({ 'NETWORK EMFILE': 40 });
    });

    test.each([
      [1, 'module'],
      [7, 'module'],
      [30, 'module'],
      [2, 'download'],
      [30, 'download'],
      [2, 'upload'],
      [30, 'upload'],
    ])('%i idle sockets make room for the %s', async (sockets, use) => {
      const { url } = await serveStream(answer);
      expect(await run('idleSockets', { adapter, url, sockets, use })).toBe('ok');
    });

    test.each([
      ['download', '127.0.0.1', '/large', LARGE.length],
      ['resume', 'localhost', '/large', LARGE.length],
      ['upload', '127.0.0.1', '/sink', 'ok'],
    ])('a burst of the kind %s takes turns at the descriptors', async (use, host, path, result) => {
      const { port } = await serveStream(answer);
      expect(await run('busyFiles', { adapter, use, url: `http://${host}:${port}${path}` })).toEqual({ [result]: 200 });
    });

    test("a download waits for another's file until its own call ends", async () => {
      const { url } = await serveStream(answer);
      expect(await run('fileTurns', { adapter, url })).toEqual(['TIMEOUT total', 'ok']);
    });

    test('the wait for a socket ends at timeout.pool', async () => {
      const { url } = await serveStream(answer);
      expect(await run('busySocket', { adapter, url })).toBe('TIMEOUT pool');
    });
  });
});
