import { existsSync, readFileSync } from 'node:fs';
import { runInNewContext } from 'node:vm';
import { createClient, parseMediaType } from 'stepwire';
import { describe, expect, test } from 'vitest';
import { failure, reply, serve } from '#support/server';

const client = createClient({ retry: false });
const JSON_TYPE = 'application/json';

/** `body` has one character for each byte. */
async function get(type, body, options = {}, status = 200) {
  const { url } = await serve(reply(status, Buffer.from(body, 'latin1'), { 'content-type': type }));
  return client.get(url, options);
}

test.each([
  [JSON_TYPE, '\xef\xbb\xbf{}', {}],
  [JSON_TYPE, '\xff\xfe1\x00', 1],
  [JSON_TYPE, '', undefined],
  [JSON_TYPE, 'null', null],
  [JSON_TYPE, 'false', false],
  ['Application/JSON; charset="UTF-8"', '"\xc3\xa9"', 'é'],
  ['application/vnd.api+json', '{"a":1}', { a: 1 }],
  ['text/plain; charset=ISO-8859-1', '\xe9', 'é'],
  ['text/plain; charset=ISO-8859-1', '\xef\xbb\xbf\xc3\xa9', 'é'],
  ['text/plain; charset=windows-1252', '\x80', '€'],
  ['text/plain; charset=nonsense', '\xc3\xa9', 'é'],
  ['text/plain', '6658699678403662022', '6658699678403662022'],
  ['text/plain', '', undefined],
  ['application/atom+xml', '<a/>', '<a/>'],
])('%s with %j gives %j', async (type, body, data) => {
  expect((await get(type, body)).data).toEqual(data);
});

test.each(['image/png', 'nonsense', []])('the type %j gives bytes, even if they look like JSON', async (type) => {
  expect([...(await get(type, '{}')).data]).toEqual([123, 125]);
});

test('decode overrides the media type', async () => {
  expect((await get('text/plain', '{}', { decode: 'json' })).data).toEqual({});
  expect((await get(JSON_TYPE, '{', { decode: 'text' })).data).toBe('{');
  expect([...(await get(JSON_TYPE, '{', { decode: 'bytes' })).data]).toEqual([123]);
});

test.each([false, true])('a 502 page under a JSON type is STATUS with the text (stream: %s)', async (stream) => {
  const error = await failure(get(JSON_TYPE, '<html>', { stream }, 502));
  expect([error.code, error.response.data]).toEqual(['STATUS', '<html>']);
});

test('a 200 that is not JSON is DECODE, with the bytes', async () => {
  const error = await failure(get(JSON_TYPE, '<html>'));
  expect([error.code, Buffer.from(error.partial).toString()]).toEqual(['DECODE', '<html>']);
});

test('parseJson takes the place of JSON.parse', async () => {
  expect((await get(JSON_TYPE, '6658699678403662022', { parseJson: BigInt })).data).toBe(6658699678403662022n);
});

test('an async parseJson is awaited, and its failure is DECODE', async () => {
  const parseJson = async (text) => JSON.parse(text);
  expect((await get(JSON_TYPE, '[1]', { parseJson })).data).toEqual([1]);
  expect((await failure(get(JSON_TYPE, '[', { parseJson }))).code).toBe('DECODE');
});

test.each([
  ['image/a+cbor', 'type'],
  ['image/b+cbor', 'suffix'],
  ['image/png', 'family'],
])('%s finds its decoder by %s', async (type, data) => {
  const decoders = { 'image/*': () => 'family', '+cbor': async () => 'suffix', 'image/a+cbor': () => 'type' };
  expect((await get(type, 'x', { decoders })).data).toBe(data);
});

test('a decoder is found however its media type is capitalised', async () => {
  const type = 'application/vnd.ms-excel.sheet.macroEnabled.12';
  expect((await get(type, 'x', { decoders: { [type]: () => 'sheet' } })).data).toBe('sheet');
});

test('a promise of another realm from parseJson is awaited', async () => {
  const parseJson = runInNewContext('async (text) => JSON.parse(text)');
  expect((await get(JSON_TYPE, '7', { parseJson })).data).toBe(7);
  expect((await failure(get(JSON_TYPE, '[', { parseJson }))).code).toBe('DECODE');
});

test('decoders of another realm are used', async () => {
  expect((await get('a/b', 'x', { decoders: runInNewContext('({ "a/b": async () => 7 })') })).data).toBe(7);
});

test.each([
  ['a Map', new Map([['a/b', () => 1]])],
  ['Headers', new Headers()],
  ['a URL', new URL('file:///a')],
  ['a list', [() => 1]],
  [
    'an instance with methods',
    new (class {
      'a/b'() {}
    })(),
  ],
  ['an extension as key', { csv: () => 1 }],
  ['a key with a parameter', { 'text/csv; charset=utf-8': () => 1 }],
  ['a key that matches nothing', { '*/*': () => 1 }],
])('decoders refuses %s', async (_, decoders) => {
  const error = await failure(get('a/b', 'x', { decoders }));
  expect(error).toMatchObject({ code: 'INVALID_OPTION', message: expect.stringContaining('"decoders"') });
});

describe('web-platform-tests: repeated Content-Type fields', () => {
  const file = new URL('../../../../../shared/data/wpt/content-types.json', import.meta.url);
  if (!existsSync(file)) return void test.skip('skipped: ../shared/data/wpt is absent', () => {});
  const TEXT = { GBK: '眯', 'windows-1252': 'ÃÐ', 'windows-1254': 'ÃĞ', null: 'ÃÐ' };

  test.each(JSON.parse(readFileSync(file, 'utf8')))('$contentType is $mimeType', async (row) => {
    const response = await get(row.contentType, '\xc3\xd0');
    expect(response.headers.getAll('content-type')).toEqual(row.contentType);
    const { essence, parameters } = parseMediaType(response.headers.get('content-type'));
    const written = [...parameters].map(
      ([name, value]) => `;${name}=${/^[\w-]+$/.test(value) ? value : JSON.stringify(value)}`,
    );
    expect(essence + written.join('')).toBe(row.mimeType);
    expect(response.data).toBe(TEXT[row.encoding]);
  });
});
