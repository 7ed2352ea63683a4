import { createClient, stepwire } from 'stepwire';
import { afterAll, describe, expect, test } from 'vitest';
import { failure } from '#support/server';
import { startNginx } from './servers/nginx';

const items = Array.from({ length: 50_000 }, (_, id) => ({ id, name: `item ${id}` }));
const nginx = await startNginx({
  files: {
    'www/hello.txt': 'hello',
    'www/items.json': JSON.stringify(items),
    'www/private.txt': 'secret',
    users: 'ann:{PLAIN}pass\n',
  },
  server: `
    location = /items.json { gzip on; gzip_types application/json; }
    location = /private.txt { auth_basic test; auth_basic_user_file users; }
    location = /absolute { return 302 /hello.txt; }
    location = /a/relative { absolute_redirect off; return 302 ../hello.txt; }
    location = /empty { return 204; }
    location = /hang-up { return 444; }
    location = /connection { default_type text/plain; return 200 $connection; }
    location /dav/ { dav_methods PUT DELETE; create_full_put_path on; }`,
});

afterAll(nginx.stop);

describe.each([
  ['HTTP', 'url'],
  ['HTTPS', 'secureUrl'],
])('over %s', (_scheme, address) => {
  const client = createClient({ baseUrl: nginx[address], tls: { ca: nginx.certificates.ca } });
  afterAll(() => client.close());

  test('a large gzip body is decoded', async () => {
    const { headers, data } = await client.get('/items.json');
    expect(headers.get('content-encoding')).toBe('gzip');
    expect(data).toEqual(items);
  });

  test('maxSize counts the decompressed bytes', async () => {
    expect((await failure(client.get('/items.json', { maxSize: 1e6 }))).code).toBe('TOO_LARGE');
  });

  test('HEAD has the length and no data', async () => {
    const head = await client.head('/hello.txt');
    expect([head.headers.get('content-length'), head.data]).toEqual(['5', undefined]);
  });

  test('304 and 204 have no data, and keep the connection', async () => {
    const etag = (await client.get('/hello.txt')).headers.get('etag');
    const before = await client.get('/connection');
    const unchanged = await client.get('/hello.txt', { headers: { 'if-none-match': etag } });
    expect([unchanged.status, unchanged.data]).toEqual([304, undefined]);
    const empty = await client.get('/empty');
    expect([empty.status, empty.data]).toEqual([204, undefined]);
    expect((await client.get('/connection')).data).toBe(before.data);
  });

  test.each(['/absolute', '/a/relative'])('the redirect at %s is followed', async (path) => {
    const { url, data } = await client.get(path);
    expect([url, data]).toEqual([`${nginx[address]}/hello.txt`, 'hello']);
  });

  test('basic auth opens a private file', async () => {
    expect((await failure(client.get('/private.txt'))).response.status).toBe(401);
    expect((await client.get('/private.txt', { auth: { basic: ['ann', 'pass'] } })).data).toBe('secret');
  });

  test('a streamed upload is stored, read back and deleted', async () => {
    const pathParams = { name: 'a b?é.txt' };
    const parts = ['one ', 'two '.repeat(50_000), 'three'];
    async function* body() {
      for (const part of parts) yield Buffer.from(part);
    }
    expect((await client.put('/dav/:name', { pathParams, body: body() })).status).toBe(201);
    expect((await client.get('/dav/:name', { pathParams })).data).toBe(parts.join(''));
    expect((await client.delete('/dav/:name', { pathParams })).status).toBe(204);
  });

  test('a hang-up is a NETWORK error of a request that was sent', async () => {
    expect(await failure(client.post('/hang-up'))).toMatchObject({ code: 'NETWORK', sent: true });
  });
});

test('a certificate from an unknown CA is refused before anything is sent', async () => {
  expect(await failure(stepwire.get(nginx.secureUrl))).toMatchObject({ code: 'TLS', sent: false });
});
