import net from 'node:net';
import { createClient } from 'stepwire';
import { cache, cacheStatus } from 'stepwire/cache';
import { describe, expect, onTestFinished, test } from 'vitest';
import { listen, reply, serve } from '#support/server';
import { eventually } from '#support/time';
import { keyvs } from './cache-keyvs';
import { startRedis } from './servers/redis';

const PATIENCE = 20_000;

/** Leads to Redis. While `cut` is set, it drops each connection that sends something. */
async function relayTo(redis) {
  const relay = { cut: false, url: '' };
  const server = net.createServer((near) => {
    const far = net.connect(Number(new URL(redis.url).port), '127.0.0.1').on('error', () => {});
    near.on('close', () => far.destroy()).on('data', (data) => (relay.cut ? near.destroy() : far.write(data)));
    far.pipe(near);
  });
  relay.url = (await listen(server, 'redis')).url;
  return relay;
}

describe.each(keyvs)('Keyv $version over Redis', ({ Keyv, KeyvRedis }) => {
  async function setup() {
    const redis = await startRedis();
    onTestFinished(redis.stop);
    let version = 1;
    const { url } = await serve((req, res) =>
      reply(200, `v${req.method === 'GET' ? version : ++version}`, { 'cache-control': 'max-age=600' })(req, res),
    );
    /** A client with a connection of its own, once it has had a hit. */
    async function connect(address) {
      const adapter = new KeyvRedis(address);
      onTestFinished(() => adapter.disconnect(true));
      const errors = [];
      const onError = (error) => errors.push(error);
      const client = createClient({ baseUrl: url }).use(cache({ store: new Keyv(adapter), onError }));
      onTestFinished(() => client.close());
      const get = async () => {
        const response = await client.get('/');
        return `${cacheStatus(response)} ${response.data}`;
      };
      await eventually(async () => expect(await get()).toBe('hit v1'), PATIENCE);
      return { client, get, errors };
    }
    return { redis, connect };
  }

  test('an outage fails no call, and is reported', async () => {
    const { redis, connect } = await setup();
    const { client, get, errors } = await connect(redis.url);
    await redis.stop();
    expect(await get()).toBe('miss v1');
    await client.put('/');
    expect(await get()).toBe('miss v2');
    await eventually(() => expect(errors[0]).toBeInstanceOf(Error));
  });

  test('an invalidation that Redis missed holds, and reaches the other clients', async () => {
    const { redis, connect } = await setup();
    const relay = await relayTo(redis);
    const [writer, reader] = [await connect(relay.url), await connect(redis.url)];
    relay.cut = true;
    await writer.client.put('/');
    relay.cut = false;
    expect(await writer.get()).toMatch(/v2/);
    await eventually(async () => expect(await reader.get()).toMatch(/v2/), PATIENCE);
    await eventually(async () => expect(await writer.get()).toBe('hit v2'), PATIENCE);
  });
});
