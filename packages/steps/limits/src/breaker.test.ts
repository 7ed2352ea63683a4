import net from 'node:net';
import { createClient, defineStep } from 'stepwire';
import { fetchAdapter } from 'stepwire/adapter-fetch';
import { breaker, concurrency, rateLimit } from 'stepwire/limits';
import { describe, expect, test } from 'vitest';
import { certificates, createAuthority } from '#support/certificates';
import { httpProxy, socksProxy } from '#support/proxy';
import { endless, failure, listen, refusingUrl, reply, serve, serveRaw, serveStream } from '#support/server';
import { eventually, holdClock } from '#support/time';
import { transports } from '#support/transports';

const codeOf = (call) =>
  call.then(
    (response) => response.status,
    (error) => error.code,
  );
const touchy = () => breaker({ failures: 1 });
const stall = (_req, res) => res.writeHead(200, { 'content-length': 9 }).write('x');
const cut = (_req, res) => res.writeHead(200, { 'content-length': 9 }).write('x', () => res.destroy());

async function inTurn(count, call) {
  const codes = [];
  for (let i = 0; i < count; i++) codes.push(await codeOf(call()));
  return codes;
}

describe.each(transports)('over %s', (_name, make) => {
  test.each(['total', 'connect'])('a %s timeout in the handshake counts', async (phase) => {
    const clock = holdClock();
    const { port } = await serveRaw(() => {
      clock.advance(100);
      clock.release();
    });
    const client = make({ timeout: { [phase]: 50 } }).use(touchy());
    expect(await inTurn(2, () => client.get(`https://127.0.0.1:${port}`))).toEqual(['TIMEOUT', 'CIRCUIT_OPEN']);
  });

  test('a total timeout in the look-up counts', async () => {
    const clock = holdClock();
    const client = make({ timeout: 50, lookup: () => clock.advance(100) }).use(touchy());
    expect(await inTurn(2, () => client.get('http://origin.test'))).toEqual(['TIMEOUT', 'CIRCUIT_OPEN']);
  });

  test('cut bodies add up, though each has a good status, and a whole one resets the count', async () => {
    const { url } = await serve(cut, reply(), cut);
    const client = make().use(breaker({ failures: 2 }));
    expect(await inTurn(5, () => client.get(url))).toEqual([
      'TRUNCATED',
      200,
      'TRUNCATED',
      'TRUNCATED',
      'CIRCUIT_OPEN',
    ]);
  });

  test.each(['idle', 'total'])('a body that stalls until the %s timeout counts', async (phase) => {
    const clock = holdClock();
    const { url } = await serve(stall);
    const client = make({ timeout: { [phase]: 50 } }).use(touchy());
    const chunks = (await client.get(url, { stream: true })).body[Symbol.asyncIterator]();
    await chunks.next();
    const stalled = failure(chunks.next());
    await new Promise(setImmediate);
    clock.advance(100);
    expect(await stalled).toMatchObject({ phase });
    expect(await codeOf(client.get(url))).toBe('CIRCUIT_OPEN');
  });

  test('a slow reader does not count', async () => {
    const clock = holdClock();
    const { url, open } = await serve(endless(), reply());
    const client = make({ timeout: 50 }).use(touchy());
    const { body } = await client.get(url, { stream: true });
    await body[Symbol.asyncIterator]().next();
    clock.advance(100);
    await eventually(() => expect(open()).toBe(0));
    expect(await codeOf(client.get(url))).toBe(200);
  });

  test("a source that stalls or fails, even with another call's error, does not count", async () => {
    const clock = holdClock();
    const { url } = await serve();
    const client = make({ timeout: 50 }).use(touchy());
    async function* source(then) {
      yield 'x';
      await then();
    }
    const hang = () => new Promise(() => clock.advance(100));
    const foreign = await failure(make().get(await refusingUrl()));
    expect(await codeOf(client.post(url, { body: source(hang) }))).toBe('TIMEOUT');
    expect(await codeOf(client.post(url, { body: source(() => Promise.reject(foreign)) }))).not.toBe(200);
    expect(await codeOf(client.get(url))).toBe(200);
  });

  test.each(['TLSv1.2', 'TLSv1.3'])(
    "with %s, one user's certificate or trust shuts out nobody else",
    async (maxVersion) => {
      const { ca, server, client: ann } = await certificates();
      const stranger = await createAuthority('stranger');
      const { url } = await serveStream(reply(), { ...server, ca, requestCert: true, maxVersion });
      const client = make().use(touchy());
      for (const tls of [{ ca, ...(await stranger.client()) }, { ca }, { ca: stranger.ca, ...ann }, undefined]) {
        expect(await codeOf(client.get(url, { tls }))).toMatch(/TLS|NETWORK/);
        expect(await codeOf(client.get(url, { tls: { ca, ...ann } }))).toBe(200);
      }
    },
  );

  test("the origin's expired certificate counts, and its 500 counts for every user", async () => {
    const { ca, server, client: ann, expired } = await certificates();
    const [stale, broken] = [await serveStream(reply(), await expired()), await serveStream(reply(500), server)];
    const client = make({ tls: { ca } }).use(touchy());
    expect(await inTurn(2, () => client.get(stale.url))).toEqual(['TLS', 'CIRCUIT_OPEN']);
    await failure(client.get(broken.url, { tls: ann }));
    expect(await codeOf(client.get(broken.url))).toBe('CIRCUIT_OPEN');
  });

  test("a proxy's own fault does not count, and its word that the origin is down does", async () => {
    const clock = holdClock();
    const [{ url }, down] = [await serve(), await refusingUrl()];
    const client = make({ timeout: 50 }).use(touchy());
    const through = (proxy, target) => inTurn(2, () => client.get(target, { proxy: { url: proxy, tunnel: true } }));
    const silent = await serveRaw(() => clock.advance(100));
    const rude = await listen(net.createServer((socket) => socket.destroy()));
    const locked = [await httpProxy({ login: 'a:b' }), await socksProxy({ login: 'a:b' })];
    for (const proxy of [{ url: down }, rude, ...locked])
      expect(await through(proxy.url, url)).toEqual(['PROXY', 'PROXY']);
    expect(await through(silent.url, url)).toEqual(['TIMEOUT', 'TIMEOUT']);
    for (const proxy of [await httpProxy(), await socksProxy()]) {
      expect(await through(proxy.url, down)).toEqual(['PROXY', 'CIRCUIT_OPEN']);
    }
  });

  test("one caller's settings shut out nobody else", async () => {
    const clock = holdClock();
    const { url, port } = await serve((req, res) => {
      if (req.url === '/slow') clock.advance(100);
      else reply(200, '', { 'x-long': 'x'.repeat(500) })(req, res);
    });
    const client = make({ timeout: 30_000 }).use(touchy());
    const lookup = (_name, _options, done) => done(new Error('no such name'));
    for (const options of [{ maxHeaderSize: 100 }, { socketPath: '/nowhere/at.all' }, { timeout: 50 }]) {
      await failure(client.get(options.timeout ? `${url}/slow` : url, options));
      expect(await codeOf(client.get(url))).toBe(200);
    }
    await failure(client.get(`http://localhost:${port}`, { lookup }));
    expect(await codeOf(client.get(`http://localhost:${port}`))).toBe(200);
  });
});

describe.each([
  ...transports,
  ['fetch', (options) => createClient({ adapter: fetchAdapter(), retry: false, ...options })],
])('our queues, over %s', (_name, make) => {
  test('a wait after a redirect does not count', async () => {
    const clock = holdClock();
    const healthy = await serve();
    const front = await serve(reply(302, '', { location: healthy.url }));
    let hops = 0;
    const onRequest = () => void (++hops === 3 && setImmediate(() => clock.advance(100)));
    const client = make().use([
      touchy(),
      rateLimit({ limit: 1, per: 1000 }),
      defineStep({ name: 'count', phase: 'hop', onRequest }),
    ]);
    await client.get(healthy.url);
    expect(await codeOf(client.get(front.url, { timeout: 50 }))).toBe('TIMEOUT');
    clock.advance(2000);
    expect(await codeOf(client.get(healthy.url))).toBe(200);
  });

  test('a call that left the queue with little time does not count, and one that had its time does', async () => {
    const clock = holdClock();
    const { url } = await serve(
      endless(),
      () => clock.advance(20),
      reply(),
      () => clock.advance(200),
    );
    const client = make().use([touchy(), concurrency(1)]);
    const held = await client.get(url, { stream: true });
    const late = codeOf(client.get(url, { timeout: 100 }));
    await new Promise(setImmediate);
    clock.advance(90);
    await held.body.cancel();
    expect(await late).toBe('TIMEOUT');
    expect(await inTurn(3, () => client.get(url, { timeout: 100 }))).toEqual([200, 'TIMEOUT', 'CIRCUIT_OPEN']);
  });
});

test('a probe closes the circuit at its headers, and opens it again if its body is cut', async () => {
  const clock = holdClock();
  const { url } = await serve(reply(500), reply(500), cut, endless(), reply());
  const client = createClient({ retry: false }).use(breaker({ failures: 2, cooldown: 100 }));
  await inTurn(2, () => client.get(url));
  clock.advance(200);
  expect(await inTurn(2, () => client.get(url))).toEqual(['TRUNCATED', 'CIRCUIT_OPEN']);
  clock.advance(200);
  const { body } = await client.get(url, { stream: true });
  expect(await codeOf(client.get(url))).toBe(200);
  await body.cancel();
});

test.each([false, true])('a retry that meets an open circuit keeps the response, with stream: %s', async (stream) => {
  const { url, requests } = await serve(reply(500, 'first'), reply(503, 'why'));
  const client = createClient({ retry: { delay: 0 }, stream }).use(breaker({ failures: 2 }));
  const { code, response } = await failure(client.get(url));
  expect([code, response.status, await response.text(), requests.length]).toEqual(['STATUS', 503, 'why', 2]);
  expect(await codeOf(client.get(url))).toBe('CIRCUIT_OPEN');
});

test('a retry that meets an open circuit keeps the error', async () => {
  const client = createClient({ retry: { delay: 0 } }).use(touchy());
  expect(await failure(client.get(await refusingUrl()))).toMatchObject({ code: 'NETWORK', reason: 'ECONNREFUSED' });
});
