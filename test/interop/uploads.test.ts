import { readFileSync } from 'node:fs';
import { createClient } from 'stepwire';
import { file, part } from 'stepwire/multipart';
import { afterAll, expect, test } from 'vitest';
import { startHttpbin } from './servers/httpbin';

const httpbin = await startHttpbin();
const client = createClient({ baseUrl: httpbin.url });
const license = new URL('../../LICENSE', import.meta.url);
const text = readFileSync(license, 'utf8');

afterAll(() => client.close().finally(httpbin.stop));

test.each(['/post', '/redirect-to?url=/post&status_code=307'])('fields and files sent to %s are read', async (path) => {
  const { data } = await client.post(path, {
    multipart: {
      user: { name: 'Zoë' },
      tag: ['x', 'y'],
      license: file(license, { filename: 'é "x".txt' }),
      raw: new Uint8Array([255, 0]),
      csv: part('a,b', { filename: 'a.csv', type: 'text/csv' }),
    },
  });
  expect(data.form).toEqual({ 'user[name]': 'Zoë', tag: ['x', 'y'] });
  expect(data.files).toEqual({ license: text, raw: 'data:application/octet-stream;base64,/wA=', csv: 'a,b' });
});

test('a FormData is read under a content-type set by hand', async () => {
  const body = new FormData();
  body.append('a', '1');
  body.append('f', new Blob(['x']));
  const { data } = await client.post('/post', { body, headers: { 'content-type': 'multipart/form-data' } });
  expect(data).toMatchObject({ form: { a: '1' }, files: { f: 'x' } });
});

test('a file is read as a whole body', async () => {
  expect((await client.put('/put', { body: file(license) })).data.data).toBe(text);
});
