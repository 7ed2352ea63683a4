import { createClient } from 'stepwire';
import { publicOnly } from 'stepwire/guard';
import { upgrade } from 'stepwire/upgrade';
import { Agent } from 'undici';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { httpProxy, socksProxy } from './proxy';
import { failure, refusingUrl, reply, serve } from './server';
import { loopback } from './transports';

// A mock starts, and gives `stop` and `answer`. `answer` mocks a POST to /orders, and gives the bodies that it got.

export const withNock =
  (nock) =>
  ({ network }) => {
    nock.activate();
    if (!network) nock.disableNetConnect();
    const stop = () => {
      nock.cleanAll();
      nock.enableNetConnect();
      nock.restore();
    };
    const answer = (origin) => {
      const bodies = [];
      nock(origin, { allowUnmocked: network })
        .post('/orders')
        // nock 14 gives a path and the body, and nock 15 a Request.
        .reply(201, async (...given) => ({ mocked: bodies.push(given[1] ?? (await given[0].text())) }));
      return bodies;
    };
    return { answer, stop };
  };

export const withMsw =
  ({ HttpResponse, http, passthrough }, setupServer) =>
  ({ network }) => {
    const server = setupServer();
    const unhandled = network ? 'bypass' : 'error';
    server.listen({ onUnhandledRequest: unhandled, onUnhandledFrame: unhandled });
    vi.spyOn(console, 'error').mockImplementation(() => {});
    const answer = (origin) => {
      const bodies = [];
      const order = async ({ request }) =>
        HttpResponse.json({ mocked: bodies.push(await request.text()) }, { status: 201 });
      server.use(http.post(`${origin}/orders`, order), http.get(`${origin}/real`, passthrough));
      return bodies;
    };
    return { answer, stop: () => server.close() };
  };

const connections = {
  'no options': () => ({}),
  pool: () => ({ pool: { connections: 1 } }),
  tls: () => ({ tls: { minVersion: 'TLSv1.3' } }),
  lookup: () => ({ lookup: loopback }),
  lenient: () => ({ lenient: true }),
  http2: () => ({ http2: true }),
  expect: () => ({ headers: { expect: '100-continue' } }),
  fetchInit: () => ({ fetchInit: { keepalive: false } }),
  dispatcher: () => ({ dispatcher: new Agent() }),
  'an http proxy': async () => ({ proxy: (await httpProxy()).url }),
  'a socks proxy': async () => ({ proxy: (await socksProxy()).url }),
  'a guard': () => ({ steps: [publicOnly({ allow: ['127.0.0.1'] })] }),
};

export async function open(options = {}) {
  const client = createClient({ retry: false, timeout: 20_000, ...options });
  onTestFinished(() => client.close());
  return { client, server: await serve(reply(200, 'real')) };
}

/** What must hold under any mock. One that `hidesAddresses` leaves a guard nothing to check, so the guard refuses. */
export function mockCases(begin, { hidesAddresses = false } = {}) {
  function start(settings) {
    const mock = begin(settings);
    let stopped = false;
    const stop = () => {
      if (!stopped) mock.stop();
      stopped = true;
    };
    onTestFinished(stop);
    return { ...mock, stop };
  }

  describe.each(Object.entries(connections))('and a client with %s', (kind, options) => {
    test('the mock answers', async () => {
      const { client, server } = await open(await options());
      const bodies = start({ network: false }).answer(server.url);
      const { status, data } = await client.post(`${server.url}/orders`, { body: 'tea' });
      expect({ status, data, bodies }).toEqual({ status: 201, data: { mocked: 1 }, bodies: ['tea'] });
      expect(server.requests).toEqual([]);
    });

    test('the mock answers for a name, over https', async () => {
      const { client } = await open(await options());
      const origin = (await refusingUrl()).replace('http://127.0.0.1', 'https://localhost');
      start({ network: false }).answer(origin);
      expect((await client.post(`${origin}/orders`, { body: 'tea' })).status).toBe(201);
    });

    test('with the network off, nothing reaches the server', async () => {
      const { client, server } = await open(await options());
      start({ network: false });
      expect(await failure(client.post(`${server.url}/orders`, { body: 'tea' }))).toMatchObject({
        name: 'StepwireError',
      });
      expect(server.requests).toEqual([]);
    });

    const refused = hidesAddresses && kind === 'a guard';
    test.runIf(refused)('with the network on, what is not mocked is refused', async () => {
      const { client, server } = await open(await options());
      start({ network: true });
      expect([(await failure(client.get(server.url))).code, server.requests]).toEqual(['BLOCKED', []]);
    });

    test.skipIf(refused)('with the network on, what is not mocked is sent once', async () => {
      const { client, server } = await open(await options());
      start({ network: true }).answer(server.url);
      const response = await client.put(`${server.url}/other`, { body: () => ['t', 'ea'], decode: 'text' });
      expect(response.data).toBe('real');
      expect(server.requests.map(({ body }) => String(body))).toEqual(['tea']);
    });
  });

  test('is followed by a client that was used before it started, and after it stopped', async () => {
    const { client, server } = await open();
    const order = async () => (await client.post(`${server.url}/orders`, { body: 'tea' })).status;
    expect(await order()).toBe(200);
    const mock = start({ network: false });
    mock.answer(server.url);
    expect(await order()).toBe(201);
    mock.stop();
    expect(await order()).toBe(200);
    expect(server.requests).toHaveLength(2);
  });

  test('a request that it lets through still takes the proxy', async () => {
    const proxy = await socksProxy();
    const { client, server } = await open({ proxy: proxy.url });
    start({ network: true });
    await client.get(`${server.url}/real`);
    expect([proxy.requests.length, server.requests.length]).toEqual([1, 1]);
  });

  test('a request that it lets through is still guarded', async () => {
    const { client, server } = await open({ steps: [publicOnly()], lookup: loopback });
    start({ network: true });
    const error = await failure(client.get(server.url.replace('127.0.0.1', 'localhost')));
    expect([error.code, server.requests]).toEqual(['BLOCKED', []]);
  });

  test('with the network off, an upgrade does not reach the server', async () => {
    const { client, server } = await open();
    start({ network: false });
    await failure(upgrade(client, server.url, { protocol: 'echo' }));
    expect(server.requests).toEqual([]);
  });
}
