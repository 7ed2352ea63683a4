import fc from 'fast-check';
import { createClient, createResponse, createTextReader, decodeText } from 'stepwire';
import { expect, test } from 'vitest';
import { reply, serve } from '#support/server';

const latin1 = (text) => Buffer.from(text, 'latin1');
/** The byte 0xE6 is another letter in each encoding. */
const [CYRILLIC, POLISH, UNDECLARED] = ['ж', 'ć', 'æ'];
const xml = (label) => `<?xml version="1.0" encoding='${label}'?>`;

test.each([
  ['application/xml', xml('windows-1251'), CYRILLIC],
  ['image/svg+xml', xml('ISO-8859-2'), POLISH],
  ['text/xml; charset=iso-8859-2', xml('windows-1251'), POLISH],
  ['text/xml; charset=unheard-of', xml('windows-1251'), CYRILLIC],
  ['text/xml', xml('UTF-16'), '\ufffd'],
  ['text/xml', ` ${xml('windows-1251')}`, UNDECLARED],
  ['text/plain', xml('windows-1251'), UNDECLARED],
  ['text/html', '<!doctype html><META Charset = windows-1251>', CYRILLIC],
  ['text/html', '<meta content="text/html; charset=iso-8859-2" http-equiv="Content-Type"/>', POLISH],
  ['text/html', '<meta content="text/html; charset=iso-8859-2">', UNDECLARED],
  ['text/html', '<!-- > <meta charset="iso-8859-2"> --><meta charset="windows-1251">', CYRILLIC],
  ['text/html', '<a title="> <meta charset=iso-8859-2>"><meta charset="none"><meta charset="cp1251">', CYRILLIC],
  ['text/html', `${' '.repeat(1024)}<meta charset="windows-1251">`, UNDECLARED],
  ['text/html', `${xml('windows-1251')}<p>`, CYRILLIC],
  ['text/csv', 'a;', UNDECLARED],
  ['text/csv; charset=utf-8', 'a;', '\ufffd'],
  ['text/csv', 'caf\xc3\xa9;', '\ufffd'],
  ['text/csv', '\xef\xbb\xbf', '\ufffd'],
])('%s that begins with %s has the letter %s', async (type, start, letter) => {
  const { url } = await serve(reply(200, latin1(`${start}\xe6`), { 'content-type': type }));
  const response = await createClient().get(url);
  expect([response.data.at(-1), (await response.text()).at(-1)]).toEqual([letter, letter]);
});

test('XML in UTF-16 needs no byte-order mark', () => {
  const text = `${xml('UTF-16')}<a>é</a>`;
  expect(decodeText(Buffer.from(text, 'utf16le'), undefined, 'text/xml')).toBe(text);
  expect(decodeText(Buffer.from(text, 'utf16le').swap16(), undefined, 'text/xml')).toBe(text);
});

test("undeclared JSON has a spreadsheet's letters, and keeps a replacement character that was sent", async () => {
  const json = { 'content-type': 'application/json' };
  const { url } = await serve(reply(200, latin1('"\x80 caf\xe9"'), json), reply(200, Buffer.from('"\ufffd"'), json));
  const client = createClient();
  expect([(await client.get(url)).data, (await client.get(url)).data]).toEqual(['€ café', '\ufffd']);
});

test('undeclared text in either encoding is read alike whole and in pieces', () => {
  const utf8 = fc.string({ unit: 'grapheme' }).map((text) => Buffer.from(`a${text}`));
  const windows = fc
    .array(fc.constantFrom('a', '\xe9', ' \x80', '\xfc', '\xc3'))
    .map((list) => latin1(`a${list.join('')}`));
  const property = fc.property(fc.oneof(utf8, windows), fc.integer({ min: 1, max: 5 }), (bytes, size) => {
    const reader = createTextReader(bytes, undefined);
    let text = '';
    for (let at = 0; at < bytes.length; at += size)
      text += reader.decode(bytes.subarray(at, at + size), { stream: true });
    expect(text + reader.decode()).toBe(decodeText(bytes, undefined));
  });
  fc.assert(property, { seed: 13, numRuns: 500 });
});

test.each([false, true])('json() follows parseJson (stream: %s)', async (stream) => {
  const { url } = await serve(reply(200, '9007199254740993'));
  expect(await (await createClient({ parseJson: BigInt }).get(url, { stream })).json()).toBe(9007199254740993n);
});

test('a character that is split between two strings of a response body stays whole', async () => {
  expect(await createResponse({ body: ['a\ud83d', '', '\ude00b', '\ud83d'] }).text()).toBe('a😀b\ufffd');
});
