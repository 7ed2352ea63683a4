import { runInNewContext } from 'node:vm';
import { createClient } from 'stepwire';
import { lines, ndjson, paginate, sse, writableBody } from 'stepwire/streams';
import { expect, test } from 'vitest';
import { collect, endless, failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';

const client = createClient({ retry: false });

test.each([
  ['lines', lines],
  ['ndjson', ndjson],
  ['the body', (response) => response.body[Symbol.asyncIterator]()],
])('leaving %s before the first read releases the connection', async (_name, open) => {
  const server = await serve(endless());
  await open(await client.get(server.url, { stream: true })).return();
  await eventually(() => expect(server.open()).toBe(0));
});

test.each([sse, paginate])('%o sends nothing when it is left before the first read', async (open) => {
  const server = await serve();
  const iterator = open(client, server.url);
  await iterator.return();
  expect([(await iterator.next()).done, server.connections()]).toEqual([true, 0]);
});

test.each([[new Map([['a', 1]])], [Promise.resolve({})], [new AbortController().signal], ['utf8']])(
  'options given as %o are INVALID_OPTION',
  async (options) => {
    const { url } = await serve(reply(200, []));
    const response = await client.get(url);
    for (const iterator of [sse(client, url, options), paginate(client, url, options), lines(response, options)]) {
      expect((await failure(collect(iterator))).code).toBe('INVALID_OPTION');
    }
    expect(() => writableBody(options)).toThrow(/options of writableBody/);
  },
);

test('options may be an instance with only methods, or absent in any way', async () => {
  class Pager {
    items({ data }) {
      return data.list;
    }
  }
  const { url } = await serve(reply(200, { list: [1] }));
  expect(await collect(paginate(client, url, new Pager()))).toEqual([1]);
  const response = await client.get(url);
  for (const rows of [...[response, response].map(ndjson), ndjson(response, false), ndjson(response, null)]) {
    expect(await collect(rows)).toEqual([{ list: [1] }]);
  }
});

test('ndjson awaits an async parseJson of any realm, and numbers the line that it rejects', async () => {
  const { url } = await serve(reply(200, '1\nx\n'));
  const parseJson = runInNewContext('async (text) => JSON.parse(text)');
  const rows = ndjson(await client.get(url, { stream: true, parseJson }));
  expect((await rows.next()).value).toBe(1);
  expect(await failure(rows.next())).toMatchObject({ code: 'DECODE', message: expect.stringContaining('line 2') });
});

test('a writable body takes bytes of another realm, and keeps many waiting writes in order', async () => {
  const { url, requests } = await serve();
  const body = writableBody({ type: null });
  const numbers = Array.from({ length: 2000 }, (_, i) => `${i},`);
  body.write(runInNewContext('Uint8Array.of(97)'));
  for (const number of numbers) body.write(number);
  body.end();
  await client.post(url, { body });
  expect(requests[0].text).toBe(`a${numbers.join('')}`);
});

test.each([
  ['application/xml', '<?xml version="1.0" encoding="iso-8859-2"?>\n<a>\xb1</a>', '<a>ą</a>'],
  ['text/html', '<title>\xb1</title>\n<meta charset="iso-8859-2">\xb1', '<meta charset="iso-8859-2">ą'],
  ['text/csv', 'name\ncaf\xe9;1', 'café;1'],
])('lines decodes %s as text() does, even a byte at a time', async (type, text, last) => {
  const bytes = Buffer.from(text, 'latin1');
  const response = await client.get((await serve(reply(200, bytes, { 'content-type': type }))).url);
  const expected = (await response.text()).split('\n');
  expect(expected.at(-1)).toBe(last);
  expect(await collect(lines(response))).toEqual(expected);
  expect(await collect(lines(response.with({ body: [...bytes].map((byte) => Uint8Array.of(byte)) })))).toEqual(
    expected,
  );
});
