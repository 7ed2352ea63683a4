import { createReadStream } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, createBody, createClient, createResponse } from 'stepwire';
import { describe, expect, test, vi } from 'vitest';
import { collect, endless, failure, refusingUrl, reply, serve, serveRaw } from '#support/server';
import { eventually } from '#support/time';

const client = createClient({ retry: false });

describe('a request body', () => {
  test.each([
    ['a string', () => 'é=', '3', 'text/plain; charset=utf-8'],
    ['a view', () => new DataView(new TextEncoder().encode('xé=').buffer, 1), '3', undefined],
    ['a Blob', () => new Blob(['é='], { type: 'a/b' }), '3', 'a/b'],
    ['a Node stream', () => Readable.from(['é', '=']), undefined, undefined],
    ['a web stream', () => new Blob(['é=']).stream(), undefined, undefined],
    ['an iterable', () => ['é', '', Buffer.from('=')], undefined, undefined],
    ['a function', () => async () => 'é=', undefined, undefined],
    ['a stream of stated length', () => createBody(Readable.from(['é', '=']), { length: 3, type: 'a/b' }), '3', 'a/b'],
  ])('can be %s', async (_name, body, length, type) => {
    const { url, requests } = await serve();
    await client.post(url, { body: body() });
    const [{ text, headers }] = requests;
    expect([text, headers['content-length'], headers['content-type']]).toEqual(['é=', length, type]);
  });

  test('is chunked on request', async () => {
    const { url, requests } = await serve();
    await client.post(url, { body: 'abc', headers: { 'transfer-encoding': 'chunked' } });
    expect(requests[0]).toMatchObject({ text: 'abc', headers: { 'transfer-encoding': 'chunked' } });
  });

  test.each([
    ['shorter', ['ab']],
    ['longer', ['abc', 'd']],
  ])('fails the call when it is %s than stated, and the server never has it whole', async (how, chunks) => {
    const { url, requests } = await serve();
    const error = await failure(client.post(url, { body: Readable.from(chunks), headers: { 'content-length': 3 } }));
    expect(error).toMatchObject({ code: 'BODY_FAILED', message: expect.stringContaining(how) });
    await client.get(url);
    expect(requests.map(({ method }) => method)).toEqual(['GET']);
  });

  test('fails the call when its source does, even before it is read', async () => {
    const { url } = await serve();
    const error = await failure(createClient().post(url, { body: createReadStream('/no/such/file') }));
    expect([error.code, error.cause.code]).toEqual(['BODY_FAILED', 'ENOENT']);
  });

  test('is never sent again empty', async () => {
    const { url, requests } = await serve();
    const body = Readable.from(['abc']);
    await client.post(url, { body });
    expect((await failure(client.post(url, { body }))).code).toBe('BODY_NOT_REPLAYABLE');
    expect((await failure(client.post(url, { body: () => body }))).code).toBe('BODY_NOT_REPLAYABLE');
    expect(requests).toHaveLength(1);
  });

  test('is destroyed when the call fails, read or not', async () => {
    const [unread, waiting] = [new PassThrough(), new PassThrough()];
    await failure(client.post(await refusingUrl(), { body: unread }));
    waiting.write('a');
    await failure(client.post((await serve()).url, { body: waiting, timeout: 100 }));
    expect([unread.destroyed, waiting.destroyed]).toEqual([true, true]);
  });
});

describe('a response body', () => {
  test('can be read any number of times when buffered', async () => {
    const response = await client.get((await serve(reply(200, [1]))).url);
    const bytes = await response.bytes();
    expect([await response.text(), await response.json(), bytes]).toEqual([
      '[1]',
      [1],
      new TextEncoder().encode('[1]'),
    ]);
    expect(bytes.buffer.byteLength).toBe(3);
    expect(Buffer.concat(await collect(response.body)).toString()).toBe('[1]');
  });

  test('streams with back-pressure, and leaving the loop closes the connection', async () => {
    const handler = endless();
    const server = await serve(handler);
    const response = await client.get(server.url, { stream: true });
    for await (const _chunk of response.body) {
      await sleep(200);
      break;
    }
    expect(handler.written).toBeLessThan(32 * 2 ** 20);
    await eventually(() => expect(server.open()).toBe(0));
  });

  test('is read once when streamed', async () => {
    const response = await client.get((await serve(reply(200, Buffer.alloc(3e6, 7)))).url, { stream: true });
    expect(Buffer.concat(await collect(response.body)).equals(Buffer.alloc(3e6, 7))).toBe(true);
    expect((await failure(response.text())).code).toBe('BODY_NOT_REPLAYABLE');
  });

  test('fails a waiting reader when it is cancelled', async () => {
    const { url } = await serve((_req, res) => res.write('a'));
    const response = await client.get(url, { stream: true });
    const reading = failure(response.text());
    await response.body.cancel();
    expect((await reading).code).toBe('ABORTED');
  });

  test('of an error is cut to 1 MiB and decoded even with stream, and holds no socket', async () => {
    const server = await serve(endless(Buffer.alloc(5000, 'x'), { 'content-type': 'text/plain' }, 500));
    const error = await failure(client.get(server.url, { stream: true }));
    expect([error.code, error.response.data.length]).toEqual(['STATUS', 2 ** 20]);
    await eventually(() => expect(server.open()).toBe(0));
  });

  test.each([
    'content-length: 10\r\n\r\nabcd',
    'content-length: 10\r\nconnection: close\r\n\r\nabcd',
    'transfer-encoding: chunked\r\n\r\n4\r\nabcd\r\n',
    'transfer-encoding: chunked\r\nconnection: close\r\n\r\n4\r\nabcd\r\n',
  ])('that is cut gives TRUNCATED with what came: %j', async (rest) => {
    const { url } = await serveRaw((socket) => socket.end(`HTTP/1.1 200 OK\r\n${rest}`));
    const error = await failure(client.get(url));
    expect([error.code, Buffer.from(error.partial).toString(), error.response.status]).toEqual([
      'TRUNCATED',
      'abcd',
      200,
    ]);
  });

  test('is followed by trailers', async () => {
    const { url } = await serve((_req, res) => {
      res.write('a');
      res.addTrailers({ 'X-Sum': '1' });
      setTimeout(() => res.end(), 10);
    });
    const response = await client.get(url, { stream: true });
    await response.text();
    expect([...response.trailers]).toEqual([['x-sum', '1']]);
  });

  test.each([204, 304])('is absent from a %i that states a length', async (status) => {
    const { url } = await serveRaw((socket) => socket.write(`HTTP/1.1 ${status} X\r\ncontent-length: 5\r\n\r\n`));
    expect(await client.get(url)).toMatchObject({ status, data: undefined });
    expect((await client.get(url)).status).toBe(status);
  });
});

test('response headers match in any case, and keep repeated fields apart', async () => {
  const head =
    'HTTP/1.1 103 Early\r\nlink: x\r\n\r\nHTTP/1.1 200 OK\r\nX-A: 1 \r\nx-a: \xe9\r\nconstructor: c\r\nContent-Length: 0\r\n\r\n';
  const { headers } = await client.get((await serveRaw((socket) => socket.write(head, 'latin1'))).url);
  expect([headers.get('x-A'), headers.getAll('X-a'), headers.get('link'), headers.has('constructor')]).toEqual([
    '1, é',
    ['1', 'é'],
    null,
    true,
  ]);
  expect([...headers].map(([name]) => name)).toEqual(['x-a', 'x-a', 'constructor', 'content-length']);
});

test('a body that arrived with its headers stays over maxBuffer at each reading', async () => {
  const adapter = { name: 'whole', send: async () => createResponse({ body: 'x'.repeat(200) }) };
  const small = { name: 'small', onHeaders: (response) => response.with({ maxBuffer: 100 }) };
  const error = await failure(new Client({ adapter, steps: [small] }).get('http://127.0.0.1/'));
  expect([error.code, (await failure(error.response.text())).code]).toEqual(['TOO_LARGE', 'TOO_LARGE']);
});

test("an adapter's body that throws as it is closed fails the call", async () => {
  const body = {
    on() {},
    destroy() {
      throw new Error('stuck');
    },
    async *[Symbol.asyncIterator]() {
      yield 'a';
    },
  };
  const adapter = { name: 'odd', send: async () => createResponse({ body }) };
  expect((await failure(new Client({ adapter }).get('http://127.0.0.1/'))).code).toBe('TRUNCATED');
});

test('a response body whose source refills one buffer arrives whole', async () => {
  function* refilling() {
    const buffer = Buffer.alloc(2);
    for (const letter of 'abc') yield buffer.fill(letter);
  }
  expect(await createResponse({ body: refilling() }).text()).toBe('aabbcc');
});

test('a request body that cannot be iterated is tried once, and is BODY_FAILED', async () => {
  const open = vi.fn(() => {
    throw new Error('boom');
  });
  const error = await failure(
    createBody({ [Symbol.asyncIterator]: open })
      .open()
      .next(),
  );
  expect([error.code, open.mock.calls.length]).toEqual(['BODY_FAILED', 1]);
});

test('overlapping reads of a request body get its chunks in order', async () => {
  const chunks = createBody(['x', '', 'a', 'b']).open();
  const results = await Promise.all(Array.from({ length: 5 }, () => chunks.next()));
  expect(results.map(({ value }) => value && Buffer.from(value).toString())).toEqual(['x', '', 'a', 'b', undefined]);
});

test('a request body that is closed while its source stalls closes that once, and refuses further reads', async () => {
  const source = { next: vi.fn(() => new Promise(() => {})), return: vi.fn(async () => ({ done: true })) };
  const chunks = createBody({ [Symbol.asyncIterator]: () => source }).open();
  void chunks.next();
  await eventually(() => expect(source.next).toHaveBeenCalled());
  await Promise.all([chunks.return(), chunks.return()]);
  expect([(await failure(chunks.next())).code, source.return.mock.calls.length]).toEqual(['ABORTED', 1]);
});
