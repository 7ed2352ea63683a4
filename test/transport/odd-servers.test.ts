import { Readable } from 'node:stream';
import { createClient } from 'stepwire';
import { undiciAdapter } from 'stepwire/adapter-undici';
import Agent from 'undici/lib/dispatcher/agent.js';
import { describe, expect, test } from 'vitest';
import { failure, reply, serve, serveRaw, serveStream } from '#support/server';
import { eventually } from '#support/time';
import { transports } from '#support/transports';

const OK = 'HTTP/1.1 200 OK\r\n';
const HELLO = 'Content-Length: 5\r\n\r\nhello';
const answering = (text) => serveRaw((socket) => socket.end(text));
const retry = { delay: 0 };

const BROKEN = [
  ['bare LF', 'HTTP/1.1 200 OK\nContent-Length: 5\n\nhello'],
  ['a folded header', `${OK}X-Long: one\r\n two\r\n${HELLO}`],
  ['a control byte', `${OK}X-Odd: a\x01b\r\n${HELLO}`],
  ['a length beside chunked', `${OK}Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n5\r\nhello\r\n0\r\n\r\n`],
  ['a padded chunk size', `${OK}Transfer-Encoding: chunked\r\n\r\n5  \r\nhello\r\n0\r\n\r\n`],
];

test.each(BROKEN)('%s fails once and names lenient, which reads it', async (_name, text) => {
  const server = await answering(text);
  const client = createClient({ retry, decode: 'text' });
  const error = await failure(client.get(server.url));
  expect([error.reason, server.connections()]).toEqual(['HPE_INVALID', 1]);
  expect(error.message).toContain('lenient: true');
  expect((await client.get(server.url, { lenient: true })).data).toBe('hello');
});

test('what the lenient parser refuses too is said to be so, and a cut body is still cut', async () => {
  const client = createClient({ retry, lenient: true });
  const server = await answering(`${OK}Content-Length: five\r\n\r\nhello`);
  expect((await failure(client.get(server.url))).message).toContain('cannot read it either');
  expect(server.connections()).toBe(1);
  const cut = await answering('HTTP/1.1 200 OK\nContent-Length: 9\n\nhello');
  expect((await failure(client.get(cut.url))).code).toBe('TRUNCATED');
});

test("lenient also reads an old proxy's answer to CONNECT", async () => {
  const proxy = await serveRaw((socket, data) =>
    socket.write(/^CONNECT/.test(data) ? 'HTTP/1.0 200 OK\n\n' : OK + HELLO),
  );
  const client = createClient({ proxy: { url: proxy.url, tunnel: true }, decode: 'text' });
  expect((await failure(client.get('http://127.0.0.1:1'))).message).toContain('lenient: true');
  expect((await client.get('http://127.0.0.1:1', { lenient: true })).data).toBe('hello');
});

test('lenient sends the usual headers in their usual case, and others as given', async () => {
  const { url, requests } = await serve();
  await createClient({ lenient: true }).post(url, { json: 1, headers: { 'x-own': 'a', ACCEPT: 'b' } });
  expect(requests[0].rawHeaders).toEqual(
    expect.arrayContaining(['Host', 'Content-Length', 'Content-Type', 'x-own', 'ACCEPT']),
  );
});

test('the default adapter counts and closes the connections of both transports', async () => {
  const server = await serve();
  const client = createClient();
  await client.get(server.url);
  const { request } = await client.get(server.url, { lenient: true });
  expect(request.options.adapter.stats().length).toBe(2);
  await client.close();
  await eventually(() => expect(server.open()).toBe(0));
});

test('lenient is refused where it cannot work', async () => {
  expect(() => createClient({ adapter: undiciAdapter(), lenient: true })).toThrow('cannot honour the option "lenient"');
  const error = await failure(createClient({ dispatcher: new Agent(), lenient: true }).get('http://127.0.0.1:1'));
  expect(error).toMatchObject({ code: 'INVALID_OPTION', sent: false });
});

test('a request that undici refuses leaves its connection to the next', async () => {
  const server = await serve();
  const client = createClient({ pool: { connections: 1 } });
  await client.get(server.url);
  expect((await failure(client.get(server.url, { headers: { upgrade: 'x' } }))).code).toBe('INVALID_OPTION');
  expect([(await client.get(server.url)).status, server.connections()]).toEqual([200, 1]);
});

describe('expect: 100-continue', () => {
  const headers = { expect: '100-continue' };
  const echo = (req, res) => req.pipe(res);
  async function deciding(decide) {
    const server = await serveStream(echo);
    server.server.on('checkContinue', decide);
    return server;
  }

  test('the body follows the 100, and header bytes are unchanged', async () => {
    const { url, requests } = await serve();
    await createClient().put(url, { body: 'abc', headers: { ...headers, 'x-name': '\xe9' } });
    expect(requests).toMatchObject([{ text: 'abc', headers: { ...headers, 'x-name': '\xe9' } }]);
  });

  test('after a refusal the body is never read, and the connection is closed', async () => {
    const server = await deciding((_req, res) => res.writeHead(413).end());
    const body = Readable.from(['abc']);
    expect((await failure(createClient().put(server.url, { body, headers }))).response.status).toBe(413);
    expect(body.readableDidRead).toBe(false);
    await eventually(() => expect(server.open()).toBe(0));
  });

  test('a server that never says 100 gets the body all the same', async () => {
    const { url } = await deciding(echo);
    expect(await (await createClient().put(url, { body: 'abc', headers })).text()).toBe('abc');
  });

  test('a one-shot body outlasts a Digest challenge', async () => {
    const { url } = await deciding((req, res) => {
      if (!req.headers.authorization)
        return res.writeHead(401, { 'www-authenticate': 'Digest realm="r", nonce="n"' }).end();
      res.writeContinue();
      echo(req, res);
    });
    const options = { body: Readable.from(['abc']), headers, auth: { digest: ['ann', 'pw'] } };
    expect(await (await createClient().put(url, options)).text()).toBe('abc');
  });
});

describe.each(transports)('%s', (_name, make) => {
  const small = (count) => Array.from({ length: count }, (_, index) => `x-${index}: v\r\n`).join('');

  test.each([
    ['one field', `x-big: ${'a'.repeat(200_000)}\r\n`, 2],
    ['many small fields', small(20_000), 20_001],
  ])('a large head of %s is read up to maxHeaderSize', async (_what, fields, count) => {
    const server = await answering(OK + fields + HELLO);
    const client = make({ retry });
    expect([...(await client.get(server.url)).headers].length).toBe(count);
    const error = await failure(client.get(server.url, { maxHeaderSize: 100_000 }));
    expect([error.reason, server.connections()]).toEqual(['HPE_HEADER_OVERFLOW', 2]);
    expect(error.message).toContain('raise maxHeaderSize');
  });

  test.each([
    ['a field', `${OK}x-big: ${'a'.repeat(300_000)}\r\n${HELLO}`],
    ['a status line', `HTTP/1.1 200 ${'a'.repeat(400_000)}\r\n${HELLO}`],
  ])('%s over 256 KiB needs a larger maxHeaderSize', async (_what, text) => {
    const { url } = await answering(text);
    expect((await failure(make().get(url))).reason).toBe('HPE_HEADER_OVERFLOW');
    expect((await make({ maxHeaderSize: 500_000 }).get(url)).data).toBe('hello');
  });

  test.each([
    ['\x15\x03\x03\x00\x02\x02\x46', 'try https://'],
    ['\x00\x00\x00\x04\x00\x00\x00\x00\x00', "http2: 'only'"],
  ])('an answer in another protocol says which (%#)', async (text, advice) => {
    expect((await failure(make().get((await answering(text)).url))).message).toContain(advice);
  });
});

describe('a dispatcher', () => {
  test('that knows only the handlers of undici 5 and 6 works', async () => {
    const dispatch = (_options, handler) => {
      handler.onConnect(() => {});
      handler.onHeaders(200, [Buffer.from('x-a'), Buffer.from('1')], () => {}, 'OK');
      handler.onData(Buffer.from('old'));
      handler.onComplete([]);
    };
    const response = await createClient({ dispatcher: { dispatch } }).get('http://127.0.0.1:1');
    expect([await response.text(), response.headers.get('x-a')]).toEqual(['old', '1']);
  });

  test('that knows neither form is INVALID_OPTION', async () => {
    const dispatcher = { dispatch: (_options, handler) => handler.onSomethingNew() };
    const error = await failure(createClient({ dispatcher }).get((await serve(reply())).url));
    expect(error).toMatchObject({ code: 'INVALID_OPTION', message: expect.stringContaining('"dispatcher"') });
  });
});
