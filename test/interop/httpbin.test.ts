import { createClient } from 'stepwire';
import { afterAll, describe, expect, test } from 'vitest';
import { collect, failure } from '#support/server';
import { startHttpbin } from './servers/httpbin';

const httpbin = await startHttpbin();
const client = createClient({ baseUrl: httpbin.url });

afterAll(() => client.close().finally(httpbin.stop));

describe('requests', () => {
  test.each(['get', 'post', 'put', 'patch', 'delete'])('%s arrives as that method', async (method) => {
    expect((await client[method]('/anything')).data.method).toBe(method.toUpperCase());
  });

  test('OPTIONS gets the allowed methods', async () => {
    expect((await client.options('/post')).headers.get('allow')).toContain('POST');
  });

  test('request() sends any other method', async () => {
    expect((await client.request('/anything', { method: 'TRACE' })).data.method).toBe('TRACE');
  });

  test('params are read back as given, beside the query of the URL', async () => {
    const { data } = await client.get('/get?kept=1', { params: { q: 'a b&c=+é😀', tag: ['x', 'y'], page: { n: 2 } } });
    expect(data.args).toEqual({ kept: '1', q: 'a b&c=+é😀', tag: ['x', 'y'], 'page[n]': '2' });
  });

  test.each(['post', 'put', 'patch', 'delete'])('%s carries JSON', async (method) => {
    const json = { name: 'Zoë 😀', list: [1, null, { ok: true }] };
    expect((await client[method]('/anything', { json })).data.json).toEqual(json);
  });

  test('a form is read back as given', async () => {
    const form = { text: 'a b&c=+é', tag: ['x', 'y'] };
    expect((await client.post('/post', { form })).data.form).toEqual(form);
  });

  test('basic auth is accepted from the option and from the URL', async () => {
    const path = '/basic-auth/ann/p@ss';
    expect((await client.get(path, { auth: { basic: ['ann', 'p@ss'] } })).data.user).toBe('ann');
    expect((await client.get(httpbin.url.replace('//', '//ann:p%40ss@') + path)).data.user).toBe('ann');
  });

  test('a wrong password is a STATUS error', async () => {
    const error = await failure(client.get('/basic-auth/ann/right', { auth: { basic: ['ann', 'wrong'] } }));
    expect([error.code, error.response.status]).toEqual(['STATUS', 401]);
  });
});

describe('redirects', () => {
  test.each(['relative', 'absolute'])('a chain of %s redirects is followed', async (kind) => {
    const response = await client.get(`/${kind}-redirect/3`);
    expect(response.url).toBe(`${httpbin.url}/get`);
    expect(response.redirects).toHaveLength(3);
  });

  test.each([
    [301, 'GET', null],
    [302, 'GET', null],
    [303, 'GET', null],
    [307, 'POST', { a: 1 }],
    [308, 'POST', { a: 1 }],
  ])('after %i a POST goes on as %s', async (status, method, json) => {
    const params = { url: '/anything', status_code: status };
    expect((await client.post('/redirect-to', { params, json: { a: 1 } })).data).toMatchObject({ method, json });
  });

  test('ten hops are followed, and no more', async () => {
    expect((await client.get('/redirect/10')).status).toBe(200);
    expect((await failure(client.get('/redirect/11'))).code).toBe('TOO_MANY_REDIRECTS');
  });
});

describe('responses', () => {
  test('204, 304 and HEAD have no data', async () => {
    const responses = [
      await client.get('/status/204'),
      await client.get('/etag/v1', { headers: { 'if-none-match': '"v1"' } }),
      await client.head('/gzip'),
    ];
    expect(responses.map(({ status, data }) => [status, data])).toEqual([
      [204, undefined],
      [304, undefined],
      [200, undefined],
    ]);
  });

  test.each([
    ['gzip', '/gzip', 'gzipped'],
    ['deflate', '/deflate', 'deflated'],
    ['br', '/brotli', 'brotli'],
  ])('%s is asked for and undone', async (coding, path, flag) => {
    const { headers, data } = await client.get(path);
    expect(headers.get('content-encoding')).toBe(coding);
    expect(data[flag]).toBe(true);
    expect(data.headers['Accept-Encoding']).toContain(coding);
  });

  test('a chunked body streams whole', async () => {
    const { body } = await client.get('/stream-bytes/50000', { params: { chunk_size: 999 }, stream: true });
    expect(Buffer.concat(await collect(body))).toHaveLength(50_000);
  });

  test('503 is retried up to the limit', async () => {
    const { response } = await failure(client.get('/status/503', { retry: 1 }));
    expect([response.status, response.attempts]).toEqual([503, 2]);
  });

  test('a slow answer times out', async () => {
    expect(await failure(client.get('/delay/2', { timeout: 50 }))).toMatchObject({ code: 'TIMEOUT', phase: 'total' });
  });
});
