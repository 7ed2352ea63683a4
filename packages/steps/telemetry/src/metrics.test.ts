import { createClient } from 'stepwire';
import { metrics } from 'stepwire/telemetry';
import { expect, test } from 'vitest';
import { endless, failure, refusingUrl, reply, serve, serveRaw } from '#support/server';

test('counts each exchange, its times and its pool', async () => {
  const { url, connections } = await serve(reply(503), reply());
  const meter = metrics();
  await createClient({ retry: { delay: 10 } })
    .use(meter)
    .get(url);
  const { requests, hosts, pools } = meter.snapshot();
  expect(requests).toEqual({ running: 0, total: 2, finished: 2 });
  expect(hosts[url]).toMatchObject({ errors: 0, requestTime: { count: 2 }, responseTime: { count: 2 } });
  expect(hosts[url].connectTime.count).toBe(connections());
  expect(hosts[url].requestTime.buckets.at(-1)).toEqual({ le: 60_000, count: 2 });
  expect(pools[url]).toMatchObject({ checkouts: 2, newSockets: connections(), queued: 0 });
});

test('a stream runs, and holds its connection, until its body ends', async () => {
  const { url } = await serve(endless());
  const meter = metrics();
  const response = await createClient().use(meter).get(url, { stream: true });
  expect(meter.snapshot()).toMatchObject({ requests: { running: 1 }, pools: { [url]: { inUse: 1 } } });
  await response.body.cancel();
  expect(meter.snapshot()).toMatchObject({ requests: { running: 0 }, hosts: { [url]: { errors: 0 } } });
});

test('tells connect errors from connect timeouts', async () => {
  const refused = await refusingUrl();
  const silent = (await serveRaw(() => {})).url.replace('http', 'https');
  const meter = metrics();
  const client = createClient({ retry: false }).use(meter);
  await failure(client.get(refused));
  await failure(client.get(silent, { timeout: { connect: 200 } }));
  expect(meter.snapshot().hosts).toMatchObject({
    [refused]: { errors: 1, connectErrors: 1, connectTimeouts: 0 },
    [silent]: { errors: 1, connectErrors: 0, connectTimeouts: 1 },
  });
});

test('counts origins beyond maxHosts together', async () => {
  const servers = [await serve(), await serve(), await serve()];
  const meter = metrics({ maxHosts: 1 });
  const client = createClient().use(meter);
  for (const { url } of servers) await client.get(url);
  expect(Object.keys(meter.snapshot().hosts)).toEqual([servers[0].url, 'other']);
  expect(meter.snapshot().hosts.other.requests).toBe(2);
  expect(() => metrics({ maxHosts: -1 })).toThrow(/maxHosts/);
});

test('finishes a request that is sent twice at once, and one that a step never answers', async () => {
  const { url } = await serve();
  const meter = metrics();
  const client = createClient().use(meter);
  await client.get(url, { steps: [async (_request, next) => (await Promise.all([next(), next()]))[0]] });
  const hang = { name: 'hang', phase: 'send' as const, around: () => new Promise<never>(() => {}) };
  await failure(client.get(url, { steps: [hang], timeout: 100 }));
  expect(meter.snapshot().requests).toEqual({ running: 0, total: 3, finished: 3 });
});
