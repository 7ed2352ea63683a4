import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { createClient } from 'stepwire';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import { upgrade } from 'stepwire/upgrade';
import { expect, onTestFinished, test } from 'vitest';
import { certificates } from '#support/certificates';
import { failure, refusingUrl, reply, serve, serveRaw, serveStream } from '#support/server';

const make = (options = {}) => createClient({ adapter: nodeHttpAdapter(), retry: false, ...options });

test('a connection is kept, counted and closed', async () => {
  const server = await serve();
  const adapter = nodeHttpAdapter();
  const client = make({ adapter });
  await client.get(server.url);
  expect((await client.post(server.url, { body: () => ['a'] })).connection.reused).toBe(true);
  expect(adapter.stats()).toEqual([{ origin: server.url, inUse: 0, free: 1, queued: 0 }]);
  await adapter.close();
  expect(adapter.stats()).toEqual([]);
});

test('tracing hears of each request once', async () => {
  const { url } = await serve();
  const started = [];
  const hear = ({ request }) => started.push(request.path);
  subscribe('http.client.request.start', hear);
  onTestFinished(() => unsubscribe('http.client.request.start', hear));
  const client = make();
  await client.get(`${url}/new`);
  await client.post(`${url}/reused`, { json: 1 });
  expect(started).toEqual(['/new', '/reused']);
});

test('the pool holds its size, and never sends what was aborted in its queue', async () => {
  const server = await serve();
  const client = make({ pool: { connections: 4 } });
  const controller = new AbortController();
  const kept = Array.from({ length: 50 }, () => client.get(`${server.url}/kept`));
  const dropped = Array.from({ length: 50 }, () => failure(client.get(server.url, { signal: controller.signal })));
  await kept[0];
  controller.abort();
  await Promise.all([...kept, ...dropped]);
  expect([server.requests.length, server.connections()]).toEqual([50, 4]);
});

test('TLS takes tls.ca or an agent, and a bad certificate is unsent with either', async () => {
  const { ca, server: pair } = await certificates();
  const { url } = await serveStream(reply(), pair);
  for (const options of [{ tls: { ca } }, { agent: { https: new https.Agent({ ca }) } }]) {
    expect((await make(options).get(url)).timings.tls).toBeGreaterThan(0);
  }
  for (const options of [{}, { agent: new https.Agent() }]) {
    expect(await failure(make(options).get(url))).toMatchObject({ code: 'TLS', sent: false });
  }
  expect((await failure(make({ agent: new http.Agent() }).get(url))).message).toMatch('{ http, https }');
});

test('a proxy gets the whole URL', async () => {
  const proxy = await serve();
  const url = await refusingUrl();
  await make({ proxy: proxy.url }).get(url);
  expect(proxy.requests[0].url).toBe(`${url}/`);
});

test('an early answer to an upload is read', async () => {
  const { url } = await serveStream((req, res) => res.writeHead(413).end('no', () => req.socket.destroy()));
  const error = await failure(make().post(url, { body: Buffer.alloc(20_000_000) }));
  expect(error.response.status).toBe(413);
});

test('an upgrade hands over the socket with its first bytes', async () => {
  const { url } = await serveRaw((socket) =>
    socket.write('HTTP/1.1 101 OK\r\nconnection: upgrade\r\nupgrade: x\r\n\r\nhi'),
  );
  const { socket } = await upgrade(make(), url, { protocol: 'x' });
  expect(String(await once(socket, 'data'))).toBe('hi');
});

test('nock answers what it mocks, and lets the rest through', async () => {
  const { default: nock } = await import('nock');
  onTestFinished(() => nock.restore());
  const [mocked, real] = [await refusingUrl(), await serve(reply(200, 'real'))];
  nock(mocked).post('/', { a: 1 }).reply(200, { b: 2 });
  expect((await make().post(mocked, { json: { a: 1 } })).data).toEqual({ b: 2 });
  expect((await make().get(real.url)).data).toBe('real');
});
