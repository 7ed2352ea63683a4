import http from 'node:http';
import { gzipSync } from 'node:zlib';
import { createClient } from 'stepwire';
import { fetchAdapter } from 'stepwire/adapter-fetch';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import { cache } from 'stepwire/cache';
import { publicOnly } from 'stepwire/guard';
import { describe, expect, test, vi } from 'vitest';
import { certificates } from '#support/certificates';
import { collect, failure, reply, serve, serveRaw, serveStream } from '#support/server';
import { eventually } from '#support/time';
import { latin1, loopback, transports, trickle } from '#support/transports';

const certs = await certificates();
const OK = 'HTTP/1.1 200 OK\r\n';
const CONTINUE = 'HTTP/1.1 100 Continue\r\n\r\n';
const sized = (body, head = OK) => `${head}content-length: ${body.length}\r\n\r\n${body}`;
const answering = (text) => serveRaw((socket) => socket.end(latin1(text)));
const onFetch = (options) => createClient({ adapter: fetchAdapter(), retry: false, decode: 'text', ...options });

describe.each(transports)('%s', (_name, make) => {
  const HINTS = 'HTTP/1.1 103 Early Hints\r\nlink: HTTP/1.1 100\r\n\r\n';
  test.each([
    ['nothing', ''],
    ['a stray CRLF', '\r\n'],
    ['two 100s', CONTINUE + CONTINUE],
    ['blank lines, a 103 and a 100', `\r\n\r\n${HINTS}\r\nHTTP/1.1 100\r\n\r\n`],
  ])('after %s the response is unchanged, wherever the bytes are split', async (_what, before) => {
    const body = `{"total":100}\r\n\r\n${CONTINUE}`;
    const whole = before + sized(body, 'HTTP/1.1 200 Tr\xe8s bien\r\nx-count: 100\r\n');
    let at = 0;
    const { url } = await serveRaw((socket) => trickle(socket, [whole.slice(0, at), whole.slice(at)]));
    const client = make();
    for (; at < before.length + 45; at++) {
      const { data, statusText, headers } = await client.get(url);
      expect([data, statusText, headers.get('x-count')], `split at ${at}`).toEqual([body, 'Tr\xe8s bien', '100']);
    }
  });

  test('header bytes above 0x7F come in unchanged', async () => {
    const { url } = await answering(sized('', `${OK}x-name: \xa0caf\xc3\xa9\xa0 \r\n`));
    expect((await make().get(url)).headers.get('x-name')).toBe('\xa0caf\xc3\xa9\xa0');
  });

  test.each([
    ['no body', undefined],
    ['bytes', 'abc'],
    ['a stream', () => ['abc']],
  ])('header bytes above 0x7F go out unchanged with %s', async (_what, body) => {
    const { url, requests } = await serve();
    const headers = { 'content-disposition': 'attachment; filename="caf\xc3\xa9 \xe9"', 'x-name': '\xe9\xff' };
    await make().post(url, { headers, body });
    expect(requests[0].headers).toMatchObject(headers);
  });

  test.each([
    ['with the last bytes', 'http', (socket) => socket.write('half', () => socket.resetAndDestroy())],
    ['with the last bytes, under TLS', 'https', (socket, tcp) => socket.write('half', () => tcp.resetAndDestroy())],
    ['alone', 'http', (socket) => socket.resetAndDestroy()],
  ])('a body that runs to the close is cut by a reset that comes %s', async (_when, scheme, cut) => {
    let [peer, tcp] = [];
    const server = await serveStream(
      (req) => {
        peer = req.socket;
        peer.write(`${OK}\r\nthe first `);
      },
      scheme === 'https' ? certs.server : undefined,
    );
    server.server.on('connection', (socket) => {
      tcp = socket;
    });
    const response = await make({ tls: { ca: certs.ca } }).get(server.url, { stream: true });
    cut(peer, tcp);
    expect(await failure(collect(response.body))).toMatchObject({ code: 'TRUNCATED', reason: 'ECONNRESET' });
  });

  test('a body that runs to a clean close is whole', async () => {
    expect((await make().get((await answering(`${OK}\r\nall`)).url)).data).toBe('all');
  });

  test('a whole body is whole although a reset follows it while the reader is behind', async () => {
    const [ahead, tail] = ['a'.repeat(256 * 1024), 'b'.repeat(3000)];
    let peer = null;
    const server = await serveRaw((socket) => {
      peer = socket;
      socket.write(`${OK}content-length: ${ahead.length + tail.length}\r\n\r\n`);
    });
    const response = await make().get(server.url, { stream: true });
    await trickle(peer, [ahead, '', '', '', tail, '']);
    peer.resetAndDestroy();
    await eventually(() => expect(server.open()).toBe(0));
    await new Promise(setImmediate);
    expect((await response.text()).length).toBe(ahead.length + tail.length);
  });
});

describe.each([...transports, ['fetch', onFetch]])('%s', (_name, make) => {
  const zipped = gzipSync('hello').toString('latin1');
  const chunked = (data) => `${data.length.toString(16)}\r\n${data}\r\n0\r\n\r\n`;

  test.each([
    ['gzip, chunked', chunked(zipped)],
    ['gzip', zipped],
  ])('the transfer coding "%s" is refused', async (coding, body) => {
    const { url } = await answering(`${OK}transfer-encoding: ${coding}\r\n\r\n${body}`);
    expect(await failure(make().get(url))).toMatchObject({ code: 'DECODE', message: expect.stringContaining(coding) });
    expect((await make().head(url)).status).toBe(200);
  });

  test.each(['Identity, Chunked', 'chunked, chunked', 'chunked\r\ntransfer-encoding: Chunked'])(
    'the transfer codings %j change nothing, and are read',
    async (codings) => {
      const { url } = await answering(`${OK}transfer-encoding: ${codings}\r\n\r\n${chunked('hello')}`);
      expect((await make().get(url)).data).toBe('hello');
    },
  );

  test('a whole chunked body is whole when its reader is slow and the connection then closes', async () => {
    const text = 'x'.repeat(300_000);
    const server = await serveRaw((socket) =>
      socket.end(`${OK}connection: close\r\ntransfer-encoding: chunked\r\n\r\n${chunked(text)}`),
    );
    const { body } = await make().get(server.url, { stream: true });
    let size = 0;
    for await (const chunk of body) {
      size += chunk.length;
      await new Promise(setImmediate);
    }
    expect(size).toBe(text.length);
  });

  test.each(['1\r\na\r\n', '1\r\na\r\n0\r\nx', '5\r\na'])('%j and an announced close are TRUNCATED', async (start) => {
    const { url } = await serveRaw((socket) =>
      socket.end(`${OK}connection: close\r\ntransfer-encoding: chunked\r\n\r\n${start}`),
    );
    expect((await failure(make().get(url))).code).toBe('TRUNCATED');
  });

  test('a revalidation does not forbid the 304 that it asks for', async () => {
    const { url, requests } = await serve(reply(200, 'a', { etag: '"1"', 'cache-control': 'no-cache' }), reply(304));
    const client = make().use(cache());
    expect([(await client.get(url)).data, (await client.get(url)).data]).toEqual(['a', 'a']);
    expect(requests[1].headers['if-none-match']).toBe('"1"');
    expect(requests[1].headers['cache-control'] ?? '').not.toContain('no-cache');
  });
});

describe('when a library puts its own agent into http.request', () => {
  function swapAgent() {
    const { request } = http;
    vi.spyOn(http, 'request').mockImplementation((options) => request({ ...options, agent: new http.Agent() }));
    return createClient({ adapter: nodeHttpAdapter(), retry: false });
  }

  test('a guarded request is not sent', async () => {
    const server = await serve();
    const plain = swapAgent();
    const client = plain.extend().use(publicOnly());
    expect(await failure(client.get(server.url))).toMatchObject({ code: 'BLOCKED', sent: false });
    const named = await failure(client.get(`http://localhost:${server.port}`, { lookup: loopback }));
    expect(named).toMatchObject({ code: 'INVALID_OPTION', sent: false, message: expect.stringContaining('agent') });
    await plain.get(server.url);
    expect([server.requests.length, server.connections()]).toEqual([1, 1]);
  });

  test('a setting that the agent would ignore is refused', async () => {
    const { url, requests } = await serve();
    expect((await failure(swapAgent().get(url, { socketPath: '/nowhere' }))).message).toContain('"socketPath"');
    expect(requests).toEqual([]);
  });
});

test('a reader fails when its onChunk hook ends the call and then hangs', async () => {
  const { url } = await serve((_req, res) => res.write('a'));
  const controller = new AbortController();
  const onChunk = () => new Promise(() => controller.abort());
  const options = { stream: true, signal: controller.signal, steps: { name: 'hang', onChunk } };
  expect((await failure(collect((await createClient().get(url, options)).body))).code).toBe('ABORTED');
});
