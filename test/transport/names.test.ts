import dns from 'node:dns';
import { once } from 'node:events';
import { syncBuiltinESMExports } from 'node:module';
import net from 'node:net';
import { Worker } from 'node:worker_threads';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { certificates } from '#support/certificates';
import { failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';
import { block, transports } from '#support/transports';

const certs = await certificates();

/** Records each connection attempt, and holds back those to `slow` until `open` is called. */
function watchAttempts(slow = []) {
  const { connect } = net;
  const attempts = [];
  const spy = vi.spyOn(net, 'connect').mockImplementation((options) => {
    const socket = slow.includes(options.host) ? new net.Socket(options) : connect(options);
    attempts.push({ options, socket, open: () => socket.connect(options) });
    return socket;
  });
  syncBuiltinESMExports();
  onTestFinished(() => {
    spy.mockRestore();
    syncBuiltinESMExports();
  });
  return attempts;
}

/** An https server on another thread, which goes on while this one is blocked. */
async function serveElsewhere() {
  const script = `const { parentPort, workerData } = require('node:worker_threads');
    const server = require('node:https').createServer(workerData.tls, (_req, res) => {
      res.end('ok', () => Atomics.store(workerData.answered, 0, 1) && Atomics.notify(workerData.answered, 0));
    }).listen(0, '127.0.0.1', () => parentPort.postMessage(server.address().port));`;
  const answered = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(script, { eval: true, workerData: { tls: certs.server, answered } });
  onTestFinished(() => worker.terminate());
  return { url: `https://127.0.0.1:${(await once(worker, 'message'))[0]}`, answered };
}

const at = (moment, action) => (request, next) =>
  next(request.with({ observer: { onEvent: (event) => event === moment && setImmediate(action) } }));

describe.each(transports)('%s', (_name, make) => {
  test.each([
    ['a promise of an address', async () => ({ address: '127.0.0.1', family: 4 })],
    ['a promise of a list', async () => ['127.0.0.1']],
    ['a promise of a pair', async () => ['127.0.0.1', 4]],
    ['dns.promises.lookup', dns.promises.lookup],
    ['an async function that calls back', async (...given) => dns.lookup(...given)],
  ])('lookup may be %s', async (_what, lookup) => {
    const { port } = await serve(reply(200, 'ok'));
    expect((await make({ lookup }).get(`http://localhost:${port}`)).data).toBe('ok');
  });

  test.each([
    ['EAI_AGAIN', () => Promise.reject(Object.assign(new Error('later'), { code: 'EAI_AGAIN' })), 0],
    ['ENOTFOUND', async () => [], 0],
    ['ENOTFOUND', async (_host) => undefined, 0],
    ['ENOTFOUND', async () => '127.0.0.1', 6],
    ['ERR_INVALID_IP_ADDRESS', async () => 'localhost', 0],
  ])('a lookup without a usable address is %s (%#)', async (reason, lookup, family) => {
    const error = await failure(make({ lookup, family }).get('http://site.localhost:1'));
    expect(error).toMatchObject({ code: 'NETWORK', reason, sent: false });
  });

  test('a slow address stays in the race while the families take turns', async () => {
    const { port } = await serve(reply(200, 'ok'));
    const attempts = watchAttempts(['127.0.0.1']);
    const lookup = async () => ['127.0.0.1', '127.0.0.2', '::1'];
    const call = make({ lookup }).get(`http://site.localhost:${port}`);
    await eventually(() => expect(attempts.map(({ socket }) => socket.destroyed)).toEqual([false, true, true]), 9000);
    attempts[0].open();
    expect((await call).data).toBe('ok');
    expect(attempts.map(({ options }) => options.host)).toEqual(['127.0.0.1', '::1', '127.0.0.2']);
  });

  test('the losers of the race are closed', async () => {
    const { port } = await serve();
    const attempts = watchAttempts(['::1']);
    const { connection } = await make({ lookup: async () => ['::1', '127.0.0.1'] }).get(`http://a.localhost:${port}`);
    expect([connection.remoteAddress, attempts[0].socket.destroyed]).toEqual(['127.0.0.1', true]);
  });

  test('tcp sets keep-alive and no-delay, and separates pools', async () => {
    const { url } = await serve();
    const attempts = watchAttempts();
    const client = make();
    for (const tcp of [undefined, { keepAlive: 5000, noDelay: false }, { keepAlive: false }])
      await client.get(url, { tcp });
    expect(attempts.map(({ options }) => options)).toMatchObject([
      { keepAlive: true, keepAliveInitialDelay: 60_000, noDelay: true },
      { keepAlive: true, keepAliveInitialDelay: 5000, noDelay: false },
      { keepAlive: false },
    ]);
  });

  test.each(['headers', 'total'])('an answer that waits for a blocked event loop beats timeout.%s', async (phase) => {
    const { url, answered } = await serveElsewhere();
    const client = make({ tls: { ca: certs.ca } });
    await client.get(url);
    Atomics.wait(answered, 0, 0);
    Atomics.store(answered, 0, 0);
    const { now } = performance;
    // Only the block counts, however slow the machine is before it.
    const clock = vi.spyOn(performance, 'now').mockReturnValue(0);
    const hold = at('sent', () => {
      Atomics.wait(answered, 0, 0);
      block(80);
      clock.mockImplementation(() => now.call(performance));
    });
    expect((await client.get(url, { timeout: { [phase]: 50 }, steps: hold })).data).toBe('ok');
  });

  test('a handshake gets back the time for which the event loop was blocked', async () => {
    const { url } = await serveElsewhere();
    const clock = vi.spyOn(performance, 'now').mockReturnValue(0);
    const hold = at('connecting', () => {
      block(80);
      clock.mockReturnValue(5000);
    });
    expect((await make({ tls: { ca: certs.ca } }).get(url, { timeout: { connect: 50 }, steps: hold })).data).toBe('ok');
  });

  test('a timeout still fires after a block when nothing came', async () => {
    const { url } = await serve(() => block(60));
    expect((await failure(make().get(url, { timeout: { headers: 30 } }))).phase).toBe('headers');
  });
});
