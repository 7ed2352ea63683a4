import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { createBody, createClient, createResponse } from 'stepwire';
import { file, mixed, part, parts } from 'stepwire/multipart';
import { afterAll, expect, test, vi } from 'vitest';
import { failure, refusingUrl, reply, serve, serveStream } from '#support/server';
import { eventually } from '#support/time';

const client = createClient({ retry: { delay: () => 0, methods: ['PUT'] } });
const folder = mkdtempSync(join(tmpdir(), 'stepwire-multipart-'));
afterAll(() => rmSync(folder, { recursive: true }));

function onDisk(name, content = 'hello') {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}
async function sent(options, from = client) {
  const server = await serve();
  await from.post(server.url, options);
  return server.requests[0];
}
const formOf = ({ body, headers }) =>
  new Response(body, { headers: { 'content-type': headers['content-type'] } }).formData();
const typed = (type) => ({ 'content-type': type });

test('a filename is raw UTF-8 with quotes as %22', async () => {
  const { text } = await sent({ multipart: { f: file(onDisk('a.txt'), { filename: 'é "x".txt' }) } });
  expect(text).toContain('name="f"; filename="é %22x%22.txt"\r\nContent-Type: text/plain\r\n\r\nhello\r\n');
});

test('parts of known size give a Content-Length, and a stream makes it chunked', async () => {
  const known = await sent({
    multipart: { a: 'é', f: file(onDisk('a.txt')), b: new Blob(['x']), c: Buffer.from('y') },
  });
  expect(known.headers['content-length']).toBe(String(known.body.length));
  expect(known.headers['transfer-encoding']).toBeUndefined();
  const unknown = await sent({ multipart: { s: Readable.from(['a', 'b']) } });
  expect(unknown.headers['transfer-encoding']).toBe('chunked');
  expect(await (await formOf(unknown)).get('s').text()).toBe('ab');
});

test('fields nest, and files in a comma list are repeated', async () => {
  const multipart = {
    u: { n: 1, no: undefined, nil: null },
    t: [1, 2],
    f: [new File(['x'], 'x'), new File(['y'], 'y')],
  };
  const form = await formOf(await sent({ multipart, arrayFormat: 'comma' }));
  expect([...form].map(([name, value]) => `${name}=${value.name ?? value}`)).toEqual([
    'u[n]=1',
    'u[nil]=',
    't=1,2',
    'f=x',
    'f=y',
  ]);
});

test.each(['body', 'multipart'])('a FormData is written as %s', async (option) => {
  const data = new FormData();
  data.append('a', '1');
  data.append('a', new File(['x'], 'x.png', { type: 'image/png' }));
  expect((await formOf(await sent({ [option]: data }))).getAll('a')).toMatchObject([
    '1',
    { name: 'x.png', type: 'image/png' },
  ]);
});

test.each(['multipart/form-data', 'multipart/related; type="text/xml"'])(
  '%s set by hand gets the boundary',
  async (type) => {
    for (const options of [{ multipart: { a: 1 } }, { body: mixed(['x']) }]) {
      const { headers, text } = await sent({ ...options, headers: typed(type) });
      expect(headers['content-type']).toBe(`${type}; boundary=${text.split('\r\n')[0].slice(2)}`);
    }
  },
);

test("a stated boundary is honoured, and a client's JSON type gives way", async () => {
  const { text } = await sent({ multipart: { a: 1 }, headers: typed('multipart/form-data; boundary="b c"') });
  expect(text).toBe('--b c\r\nContent-Disposition: form-data; name="a"\r\n\r\n1\r\n--b c--\r\n');
  const seen = await sent({ multipart: { a: 1 } }, client.extend({ headers: typed('application/json') }));
  expect((await formOf(seen)).get('a')).toBe('1');
});

test.each(['text/plain', 'multipart/mixed; boundary=', 'multipart/mixed; boundary="a<b"'])(
  '%s is refused',
  async (type) => {
    expect((await failure(sent({ multipart: { a: 1 }, headers: typed(type) }))).code).toBe('INVALID_OPTION');
  },
);

test('content cannot forge a part under a stated boundary', async () => {
  for (const a of ['x\r\n--b\r\n', '--b--', Readable.from(['x\r\n-', '-', 'b\r\n'])]) {
    const error = await failure(sent({ multipart: { a }, headers: typed('multipart/form-data; boundary=b') }));
    expect(error.message).toMatch(/"a" contains the boundary/);
  }
});

test('names, filenames, types and headers cannot add a header', async () => {
  const { text } = await sent({ multipart: { 'a"\r\nX: 1\\': part('v', { filename: '\nY: 2' }) } });
  expect(text).toContain('name="a%22%0D%0AX: 1%5C"; filename="%0AY: 2"\r\n');
  for (const options of [{ type: 'a\r\nX: 1' }, { headers: { a: '\r\nX: 1' } }, { headers: { 'a\r\nX': '1' } }]) {
    expect(() => part('v', options)).toThrow(/header/);
  }
  expect((await failure(sent({ multipart: { a: createBody('v', { type: 'a\nb' }) } }))).code).toBe('INVALID_OPTION');
});

test.each([
  [307, { location: '/b' }],
  [503, {}],
  [401, {}],
])('after a %i the same bytes go under the same header', async (status, headers) => {
  const server = await serve(reply(status, '', headers), reply());
  const again = client.extend().use(async (_request, next) => {
    const response = await next();
    return response.status === 401 ? next() : response;
  });
  await again.put(server.url, { multipart: { a: 1, f: file(onDisk('a.txt')), s: () => Readable.from(['s']) } });
  const [first, second] = server.requests;
  expect(second.text).toBe(first.text);
  expect(await (await formOf(second)).get('f').text()).toBe('hello');
});

test('a one-shot part is not sent twice', async () => {
  const server = await serve(reply(307, '', { location: '/b' }), reply());
  const error = await failure(client.post(server.url, { multipart: { s: Readable.from(['s']) } }));
  expect([error.code, server.requests.length]).toEqual(['BODY_NOT_REPLAYABLE', 1]);
});

test.each([
  [2, 4, 'longer'],
  [4, 2, 'shorter'],
])('each part is held to its length (%i, %i)', async (a, b, how) => {
  const multipart = { a: createBody(() => 'abc', { length: a }), b: createBody(() => 'abc', { length: b }) };
  expect(await failure(sent({ multipart }))).toMatchObject({
    code: 'BODY_FAILED',
    message: expect.stringContaining(`"a" is ${how}`),
  });
});

test('unread streams are released when the call fails', async () => {
  const url = await refusingUrl();
  for (const [fields, options] of [
    [{}, {}],
    [{ bad: Symbol() }, {}],
    [{}, { json: 1 }],
  ]) {
    const s = new PassThrough();
    await failure(client.post(url, { multipart: { ...fields, s }, retry: false, ...options }));
    expect(s.destroyed).toBe(true);
  }
});

test('an abort releases a stalled stream and those behind it', async () => {
  const controller = new AbortController();
  const server = await serveStream((req) => req.on('data', (data) => data.includes('stall') && controller.abort()));
  const [a, b] = [new PassThrough(), new PassThrough()];
  a.write('stall');
  const error = await failure(client.post(server.url, { multipart: { a, m: mixed([b]) }, signal: controller.signal }));
  expect(error.code).toBe('ABORTED');
  await eventually(() => expect([a.destroyed, b.destroyed]).toEqual([true, true]));
});

test('mixed nests, with headers for each part', async () => {
  const { body, headers } = await sent({
    multipart: { m: mixed(['one', file(onDisk('a.txt'), { headers: { 'Content-ID': '<a>' } })]) },
  });
  const seen = [];
  for await (const outer of parts(createResponse({ body, headers }))) {
    for await (const inner of parts(outer))
      seen.push([outer.name, inner.filename, inner.headers.get('content-id'), await inner.text()]);
  }
  expect(seen).toEqual([
    ['m', undefined, null, 'one'],
    ['m', 'a.txt', '<a>', 'hello'],
  ]);
});

test('a file is a whole body with a length and a type, reopened on a retry', async () => {
  const server = await serve(reply(503), reply());
  await client.put(server.url, { body: file(onDisk('a.PNG')) });
  expect(server.requests[1]).toMatchObject({
    text: 'hello',
    headers: { 'content-length': '5', 'content-type': 'image/png' },
  });
  expect(file(onDisk('a.constructor')).type).toBe('application/octet-stream');
});

test('a missing file, a folder, a changed file and a file in form are clear errors', async () => {
  expect(() => file(join(folder, 'none'))).toThrow(/no such file/);
  expect(() => file(folder)).toThrow(/is a folder/);
  const body = file(onDisk('grows'));
  onDisk('grows', 'hello again');
  expect((await failure(sent({ body }))).code).toBe('BODY_FAILED');
  expect((await failure(sent({ form: { body } }))).message).toMatch(/multipart option/);
});

test('a file from another copy of the code keeps its name and headers', async () => {
  vi.resetModules();
  const other = await import('stepwire/multipart');
  expect(other.file).not.toBe(file);
  const { text } = await sent({ multipart: { f: other.file(onDisk('a.txt'), { headers: { 'X-A': '1' } }) } });
  expect(text).toContain('filename="a.txt"\r\nX-A: 1\r\n');
});
