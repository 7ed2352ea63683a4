import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import http from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createClient } from 'stepwire';
import { undiciAdapter } from 'stepwire/adapter-undici';
import Agent from 'undici/lib/dispatcher/agent.js';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { failure, reply, serve, serveStream } from '#support/server';
import { eventually, holdClock } from '#support/time';

async function listenOn(...where) {
  const server = http.createServer((req, res) => reply(200, `${req.headers.host}${req.url}`)(req, res));
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server.listen(...where), 'listening');
  return server;
}

describe('pool', () => {
  test('10,000 calls pass through 16 sockets, and those aborted in the queue are never sent', {
    timeout: 60_000,
  }, async () => {
    const seen = [];
    const server = await serveStream((req, res) => {
      seen.push(Number(req.url.slice(1)));
      res.end();
    });
    // Making the calls can block a busy machine for longer than either side keeps an idle socket by default.
    server.server.keepAliveTimeout = 0;
    const adapter = undiciAdapter();
    const client = createClient({ adapter, baseUrl: server.url, pool: { connections: 16, keepAlive: 60_000 } });
    await client.get('/-1');
    const controller = new AbortController();
    const calls = Array.from({ length: 10_000 }, (_, index) =>
      client.safe.get(`/${index}`, index >= 5000 ? { signal: controller.signal } : {}),
    );
    expect(adapter.stats()).toEqual([{ origin: server.url, inUse: 16, free: 0, queued: 9984 }]);
    controller.abort();
    expect(adapter.stats()[0].queued).toBe(4984);
    const results = await Promise.all(calls);
    expect(results.slice(0, 5000).every(({ ok }) => ok)).toBe(true);
    expect(results.slice(5000).every(({ error }) => error.code === 'ABORTED' && !error.sent)).toBe(true);
    expect([seen.length, Math.max(...seen), server.connections()]).toEqual([5001, 4999, 16]);
    expect((await Promise.all(Array.from({ length: 10_000 }, () => client.get('/0')))).length).toBe(10_000);
    expect([server.connections(), adapter.stats()]).toEqual([
      16,
      [{ origin: server.url, inUse: 0, free: 16, queued: 0 }],
    ]);
  });

  test('a wait for the one connection has its own timeout and timing', async () => {
    const clock = holdClock();
    const { url, requests } = await serve((req, res) => clock.pass(150).then(() => reply()(req, res)), reply());
    const client = createClient({ pool: { connections: 1 }, retry: false });
    const [, error, waited] = await Promise.all([
      client.get(url),
      failure(client.post(url, { timeout: { pool: 30 } })),
      client.get(url),
    ]);
    expect([error.phase, error.sent, requests.length, waited.timings.queue > 100]).toEqual(['pool', false, 2, true]);
  });

  test('keepAlive ends an idle connection, and its pool with it', async () => {
    const server = await serve();
    const adapter = undiciAdapter();
    const client = createClient({ adapter });
    await client.get(server.url, { pool: { keepAlive: 50 } });
    await client.get(server.url, { pool: { keepAlive: false } });
    await eventually(() => expect([server.open(), adapter.stats()]).toEqual([0, []]));
    expect(server.requests.map(({ headers }) => headers.connection)).toEqual(['keep-alive', 'close']);
  });

  test('equal settings share a pool, and other settings or clients do not', async () => {
    const server = await serve();
    const client = createClient();
    await client.get(server.url, { pool: { connections: 2, keepAlive: 9000 } });
    await client.get(server.url, { pool: { keepAlive: 9000, connections: 2 } });
    expect(server.connections()).toBe(1);
    await client.get(server.url);
    await createClient().get(server.url);
    expect(server.connections()).toBe(3);
  });

  test('one-off settings keep a bounded number of idle sockets', async () => {
    const server = await serve();
    const adapter = undiciAdapter();
    const client = createClient({ adapter });
    for (let connections = 1; connections <= 100; connections++)
      await client.get(server.url, { pool: { connections } });
    expect(adapter.stats().length).toBeLessThanOrEqual(64);
  });
});

describe('addresses', () => {
  test('socketPath', async () => {
    const folder = await mkdtemp(join(tmpdir(), 'stepwire-'));
    onTestFinished(() => rm(folder, { recursive: true, force: true }));
    const socketPath = join(folder, 'http.sock');
    await listenOn(socketPath);
    expect((await createClient({ socketPath }).get('http://localhost/info')).data).toBe('localhost/info');
  });

  test('IPv6', async ({ skip }) => {
    const server = await listenOn(0, '::1').catch(() => skip('this machine has no IPv6 loopback'));
    expect((await createClient().get(`http://[::1]:${server.address().port}/`)).connection.remoteAddress).toBe('::1');
  });

  test('lookup, in either form of answer, with family', async () => {
    const { port } = await serve();
    const lookups = [
      vi.fn((_name, _options, done) => done(null, '127.0.0.1', 4)),
      vi.fn((_name, _options, done) => setTimeout(done, 5, null, [{ address: '127.0.0.1', family: 4 }])),
    ];
    const client = createClient();
    for (const lookup of lookups) {
      for (const family of [0, 4]) {
        expect((await client.get(`http://app.localhost:${port}`, { lookup, family })).timings.dns).toBeGreaterThan(0);
      }
      expect(lookup).toHaveBeenLastCalledWith(
        'app.localhost',
        expect.objectContaining({ family: 4 }),
        expect.anything(),
      );
    }
  });

  test('a lookup that never answers meets timeout.connect', async () => {
    const error = await failure(
      createClient().get('http://app.localhost', { lookup() {}, timeout: { connect: 20 }, retry: false }),
    );
    expect([error.phase, error.sent]).toEqual(['connect', false]);
  });

  test.runIf(process.platform === 'linux')('localAddress', async () => {
    const { url } = await serve((req, res) => reply(200, req.socket.remoteAddress)(req, res));
    expect((await createClient().get(url, { localAddress: '127.0.0.7' })).data).toBe('127.0.0.7');
  });

  test("a step's address check sees literals, looked-up names and pooled sockets, and its error stands", async () => {
    const server = await serve();
    const client = createClient({ lookup: (_name, _options, done) => done(null, '127.0.0.1', 4) });
    const no = new Error('no');
    const checkAddress = vi.fn(() => {
      throw no;
    });
    const steps = [(request, next) => next(request.with({ observer: { checkAddress } }))];
    expect(await failure(client.get(server.url, { steps }))).toBe(no);
    expect(await failure(client.get(`http://app.localhost:${server.port}`, { steps }))).toBe(no);
    expect(server.connections()).toBe(0);
    await client.get(server.url);
    expect(await failure(client.get(server.url, { steps }))).toBe(no);
    expect([checkAddress.mock.calls.flat(), server.requests.length]).toEqual([Array(3).fill('127.0.0.1'), 1]);
    expect((await failure(client.get(server.url, { steps, proxy: server.url }))).message).toContain('"proxy"');
  });
});

test("the user's dispatcher carries the request, and stays open", async () => {
  const server = await serve(reply(200, Buffer.alloc(2e6)));
  const dispatcher = new Agent({ connections: 1 });
  onTestFinished(() => dispatcher.close());
  const client = createClient({ dispatcher });
  const responses = await Promise.all([client.post(server.url, { json: 1 }), client.get(server.url)]);
  expect([responses[1].data.length, server.requests[0].text, server.connections()]).toEqual([2e6, '1', 1]);
  expect((await failure(client.get(server.url, { tls: { insecure: true } }))).message).toContain(
    '"tls" cannot go with "dispatcher"',
  );
  await client.close();
  expect(dispatcher.closed).toBe(false);
});
