import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import KeyvRedis from '@keyv/redis';
import Keyv from 'keyv';
import { createClient } from 'stepwire';
import { cache } from 'stepwire/cache';
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { startHttpbin } from './servers/httpbin';
import { startNginx } from './servers/nginx';
import { startRedis } from './servers/redis';

const binary = randomBytes(20_000);
const httpbin = await startHttpbin();
afterAll(httpbin.stop);
const nginx = await startNginx({
  files: { 'www/etag.txt': 'one', 'www/dated.txt': 'dated', 'www/fresh.bin': binary },
  server: `
    location = /etag.txt { add_header Cache-Control no-cache; add_header Last-Modified ""; }
    location = /dated.txt { add_header Cache-Control no-cache; etag off; }
    location = /fresh.bin { expires 1h; add_header X-Request $request_id; }`,
});
afterAll(nginx.stop);

function cachingClient(options = {}) {
  const client = createClient().use(cache(options));
  onTestFinished(() => client.close());
  return client;
}

const seen = ({ status, state, data }) => [status, state.cache.status, data];

describe('httpbin', () => {
  test('a fresh response is a hit', async () => {
    const client = cachingClient();
    const { data } = await client.get(`${httpbin.url}/cache/60`);
    expect(seen(await client.get(`${httpbin.url}/cache/60`))).toEqual([200, 'hit', data]);
  });

  test.each(['/etag/abc', '/cache'])('%s is revalidated', async (path) => {
    const client = cachingClient();
    const { data } = await client.get(httpbin.url + path);
    expect(seen(await client.get(httpbin.url + path, { cache: 'no-cache' }))).toEqual([200, 'revalidated', data]);
  });
});

describe('nginx', () => {
  test('ETag revalidates a file until it changes', async () => {
    const client = cachingClient();
    const get = () => client.get(`${nginx.url}/etag.txt`).then(seen);
    expect(await get()).toEqual([200, 'miss', 'one']);
    expect(await get()).toEqual([200, 'revalidated', 'one']);
    writeFileSync(join(nginx.folder, 'www/etag.txt'), 'another');
    expect(await get()).toEqual([200, 'miss', 'another']);
    expect(await get()).toEqual([200, 'revalidated', 'another']);
  });

  test('Last-Modified alone revalidates', async () => {
    const client = cachingClient();
    await client.get(`${nginx.url}/dated.txt`);
    expect(seen(await client.get(`${nginx.url}/dated.txt`))).toEqual([200, 'revalidated', 'dated']);
  });
});

describe('Redis', () => {
  const url = `${nginx.url}/fresh.bin`;

  async function connect() {
    const redis = await startRedis();
    onTestFinished(redis.stop);
    const adapter = new KeyvRedis(redis.url);
    onTestFinished(() => adapter.disconnect(true));
    const errors = [];
    const client = cachingClient({ store: new Keyv(adapter), onError: (error) => errors.push(error) });
    const first = await client.get(url);
    await vi.waitFor(async () => expect((await client.get(url)).state.cache.status).toBe('hit'), 10_000);
    return { redis, client, errors, first };
  }

  // It runs the built package.
  const READER = `
    import KeyvRedis from '@keyv/redis';
    import Keyv from 'keyv';
    import { createClient } from 'stepwire';
    import { cache } from 'stepwire/cache';
    const [redis, url] = process.argv.slice(1);
    const store = new Keyv(new KeyvRedis(redis));
    const { state, headers, data } = await createClient().use(cache({ store })).get(url);
    console.log(JSON.stringify([state.cache.status, headers.get('x-request'), Buffer.from(data).toString('hex')]));
    await store.disconnect();`;

  test('what one process fetched is a hit in another, byte for byte', async () => {
    const { redis, errors, first } = await connect();
    const { stdout } = await promisify(execFile)(process.execPath, [
      '--input-type=module',
      '-e',
      READER,
      redis.url,
      url,
    ]);
    expect(JSON.parse(stdout)).toEqual(['hit', first.headers.get('x-request'), binary.toString('hex')]);
    expect(errors).toEqual([]);
  });

  test('going down is a miss, and is reported', async () => {
    const { redis, client, errors } = await connect();
    await redis.stop();
    const response = await client.get(url);
    expect(response.state.cache.status).toBe('miss');
    expect(binary.equals(response.data)).toBe(true);
    expect(errors[0]).toBeInstanceOf(Error);
  });
});
