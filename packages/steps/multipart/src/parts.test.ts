import fc from 'fast-check';
import { createClient, createResponse } from 'stepwire';
import { mixed, parts } from 'stepwire/multipart';
import { expect, test } from 'vitest';
import { collect, failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';

const headers = { 'content-type': 'multipart/mixed; boundary=b' };
const of = (body, more = {}) => createResponse({ headers, body, ...more });
const TWO = '--b\r\nA: 1\r\n\r\none\r\n--b\r\n\r\ntwo\r\n--b--\r\n';

async function read(response) {
  const seen = [];
  try {
    for await (const part of parts(response)) seen.push([...part.headers.toRaw(), await part.text()]);
  } catch (error) {
    seen.push(error.code);
  }
  return seen;
}
function split(text, sizes) {
  const bytes = Buffer.from(text);
  const chunks = [];
  for (let at = 0; at < bytes.length; at += chunks.at(-1).length)
    chunks.push(bytes.subarray(at, at + sizes[chunks.length % sizes.length]));
  return chunks;
}

test.each([
  ['a preamble, padding and an epilogue', 'pre\r\n--b \t\r\n\r\nx\r\n--b-- \r\npost', [['x']]],
  ['bare LF, where a last CR is content', '--b\nA: 1\n\nx\r\n--b--', [['A', '1', 'x\r']]],
  ['no parts', '--b--', []],
  ['empty parts', '--b\r\n\r\n\r\n--b\r\nA: 1\r\n\r\n--b\r\n--b--', [[''], ['A', '1', ''], ['']]],
  [
    'lines that only resemble the boundary',
    '--b\r\n\r\n--bb\r\n--b-x\r\n--b x--b\r\n--b--',
    [['--bb\r\n--b-x\r\n--b x--b']],
  ],
  ['folded, UTF-8 and broken headers', '--b\r\nA: é\r\n\t2\r\njunk\r\n\r\nx\r\n--b--', [['A', 'é 2', 'x']]],
  ['a cut in content', '--b\r\n\r\nx\r\n--b\r\n\r\ny', [['x'], 'TRUNCATED']],
  ['a cut in headers', '--b\r\nA: 1', ['TRUNCATED']],
  ['an empty body', '', ['TRUNCATED']],
  ['a long header', `--b\r\nA: ${'x'.repeat(16384)}`, ['TOO_LARGE']],
  ['many headers', `--b\r\n${'A: 1\r\n'.repeat(3000)}\r\n\r\n--b--`, ['TOO_LARGE']],
  ['endless padding', `--b${' '.repeat(1025)}`, ['TOO_LARGE']],
])('reads %s', async (_name, text, expected) => {
  expect(await read(of(text))).toEqual(expected);
  expect(await read(of(split(text, [1])))).toEqual(expected);
});

const noise = fc
  .array(
    fc.constantFrom(
      '\r\n--b\r\n',
      '\n--b\n',
      '\r\n--b--',
      '--b',
      '\r\n',
      '\r\n\r\n',
      '\r',
      '\n',
      '-',
      ' ',
      'A: 1',
      'é',
    ),
    { maxLength: 30, size: 'max' },
  )
  .map((items) => items.join(''));
const sizes = fc.array(fc.integer({ min: 1, max: 12 }), { minLength: 1 });

test('the result is the same however the input is split', async () => {
  await fc.assert(
    fc.asyncProperty(noise, sizes, async (middle, cuts) => {
      const text = `--b\r\n${middle}`;
      expect(await read(of(split(text, cuts)))).toEqual(await read(of(text)));
    }),
    { seed: 3, numRuns: 500 },
  );
});

test('what mixed writes is read back', async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(noise), sizes, async (texts, cuts) => {
      const { bytes, type } = mixed(texts);
      const seen = await read(of(split(bytes, cuts), { headers: { 'content-type': type } }));
      expect(seen.map((each) => each.at(-1))).toEqual(texts);
    }),
    { seed: 3, numRuns: 50 },
  );
});

test.each([true, false])('a response is read with stream: %s', async (stream) => {
  const server = await serve(reply(200, TWO, headers));
  expect(await read(await createClient().get(server.url, { stream }))).toEqual([['A', '1', 'one'], ['two']]);
});

test('a skipped part fails when read later, and is never empty', async () => {
  const all = await collect(parts(of(TWO)));
  expect(all).toHaveLength(2);
  expect((await failure(all[0].text())).message).toMatch(/skipped/);
});

test('a part can be left halfway, or read without waiting', async () => {
  const texts = [];
  for await (const part of parts(of(split(TWO, [1])))) {
    if (part.headers.has('a')) for await (const _ of part.body) break;
    else texts.push(part.text());
  }
  expect(await Promise.all(texts)).toEqual(['two']);
});

test('bytes() is held to maxBuffer, and body is not', async () => {
  expect(await read(of(TWO, { maxBuffer: 2 }))).toEqual(['TOO_LARGE']);
  for await (const part of parts(of(TWO, { maxBuffer: 2 })))
    expect(Buffer.concat(await collect(part.body))).toHaveLength(3);
});

test.each(['text/plain', 'multipart/mixed'])('%s is a DECODE error', async (type) => {
  expect(await read(of(TWO, { headers: { 'content-type': type } }))).toEqual(['DECODE']);
});

test('a part arrives before the response ends, and leaving closes the connection', async () => {
  const server = await serve((_req, res) => res.writeHead(200, headers).write('--b\r\n\r\none\r\n--b\r\n'));
  for await (const part of parts(await createClient().get(server.url, { stream: true }))) {
    expect(await part.text()).toBe('one');
    break;
  }
  await eventually(() => expect(server.open()).toBe(0));
});
