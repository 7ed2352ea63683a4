import fc from 'fast-check';
import { createClient, createResponse } from 'stepwire';
import { lines, ndjson } from 'stepwire/streams';
import { expect, test } from 'vitest';
import { collect, endless, failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';

const client = createClient();
const cuts = fc.array(fc.nat(60));
function split(bytes, points, headers = {}) {
  const at = [0, ...points.sort((a, b) => a - b)];
  return createResponse({ headers, body: at.map((from, i) => bytes.subarray(from, at[i + 1])) });
}

test.each([true, false])('LF, CRLF and a last line without an end are read (stream: %s)', async (stream) => {
  const { url } = await serve(reply(200, 'a\r\n\nb\rc\né'));
  expect(await collect(lines(await client.get(url, { stream })))).toEqual(['a', '', 'b\rc', 'é']);
});

test('lines and their limit do not depend on how the input is split', async () => {
  const text = fc.string({ unit: fc.constantFrom('a', 'é', '😀', '\r', '\n'), maxLength: 20 });
  const property = fc.asyncProperty(text, cuts, fc.constantFrom('utf8', 'utf16le'), async (input, points, coding) => {
    const expected = input.split(/\r?\n/);
    if (expected.at(-1) === '') expected.pop();
    const response = split(Buffer.from(`\ufeff${input}`, coding), points);
    const result = await collect(lines(response, { maxLineLength: 5 })).catch((error) => error.code);
    expect(result).toEqual(expected.some((line) => line.length > 5) ? 'TOO_LARGE' : expected);
  });
  await fc.assert(property, { seed: 3, numRuns: 500 });
});

test('ndjson values do not depend on how the input is split', async () => {
  const property = fc.asyncProperty(
    fc.array(fc.jsonValue({ stringUnit: 'grapheme' })),
    cuts,
    async (values, points) => {
      const texts = values.map((value) => JSON.stringify(value));
      const result = await collect(ndjson(split(Buffer.from(texts.join('\r\n \n')), points)));
      expect(result).toEqual(texts.map((text) => JSON.parse(text)));
    },
  );
  await fc.assert(property, { seed: 3 });
});

test('the charset is honoured', async () => {
  const response = split(Buffer.from([0x80, 10, 0xe9]), [1], { 'content-type': 'text/plain; charset=windows-1252' });
  expect(await collect(lines(response))).toEqual(['€', 'é']);
});

test('a line that never ends is TOO_LARGE, and the connection is released', async () => {
  const server = await serve(endless(Buffer.alloc(65536, 'a')));
  const error = await failure(collect(lines(await client.get(server.url, { stream: true }))));
  expect(error).toMatchObject({ code: 'TOO_LARGE', limit: 2 ** 24, message: expect.stringContaining('maxLineLength') });
  await eventually(() => expect(server.open()).toBe(0), 5000);
});

test('a bad line is DECODE with its number, after the values before it, which parseJson reads', async () => {
  const { url } = await serve(reply(200, '1\n\n{oops\n2\n'));
  const values = ndjson(await client.get(url, { stream: true, parseJson: BigInt }));
  expect((await values.next()).value).toBe(1n);
  expect(await failure(values.next())).toMatchObject({ code: 'DECODE', message: expect.stringContaining('line 3 ') });
});

test.each([0, 2])('leaving after %i calls of next releases the connection', async (reads) => {
  const server = await serve((_req, res) => res.write('a\n'));
  const iterator = lines(await client.get(server.url, { stream: true }));
  if (reads) expect((await iterator.next()).value).toBe('a');
  const pending = reads ? iterator.next() : undefined;
  await iterator.return();
  expect((await (pending ?? iterator.next())).done).toBe(true);
  await eventually(() => expect(server.open()).toBe(0), 5000);
});

test('a cut body fails, and its half line is not given', async () => {
  const { url } = await serve((_req, res) => res.write('a\nhal', () => res.destroy()));
  const iterator = lines(await client.get(url, { stream: true }));
  expect((await iterator.next()).value).toBe('a');
  expect((await failure(iterator.next())).code).toBe('TRUNCATED');
});

test('lines and text agree on undeclared text that mixes encodings', async () => {
  const bytes = Buffer.concat([Buffer.from('caf\xe9\n', 'latin1'), Buffer.from('thé\n')]);
  const found = [];
  for await (const line of lines(createResponse({ body: bytes }))) found.push(line);
  expect([found, await createResponse({ body: bytes }).text()]).toEqual([['café', 'thé'], 'café\nthé\n']);
});
