import http2 from 'node:http2';
import net from 'node:net';
import { createClient } from 'stepwire';
import { expect, test, vi } from 'vitest';
import { certificates } from '#support/certificates';
import { frame, serveFrames, serveHttp2 } from '#support/http2';
import { httpProxy } from '#support/proxy';
import { failure, listen, serve, serveStream } from '#support/server';
import { eventually } from '#support/time';

const certs = await certificates();
const { NGHTTP2_HTTP_1_1_REQUIRED } = http2.constants;
const make = (options) => createClient({ http2: 'only', retry: false, decode: 'text', ...options });
const answer = (stream, headers = {}) => {
  stream.respond({ ':status': 200, ...headers });
  stream.end('ok');
};
const ok = (stream) => answer(stream);

const literal = (name, value) =>
  Buffer.from(`\0${String.fromCharCode(name.length)}${name}${String.fromCharCode(value.length)}${value}`, 'latin1');
const head = (id, ...fields) => frame(1, 4, id, Buffer.concat([Buffer.from([0x88]), ...fields]));
const data = (id, count) => Buffer.concat(Array(count).fill(frame(0, 0, id, Buffer.alloc(16384, 97))));
const end = (id) => frame(0, 1, id);

/** A TCP relay to `port`, whose open paths can go silent. */
async function relay(port) {
  const paths = [];
  const server = await listen(
    net.createServer((near) => {
      const far = net.connect(port, '127.0.0.1').on('error', () => {});
      near
        .on('close', () => far.destroy())
        .pipe(far)
        .pipe(near);
      paths.push(() => [near.unpipe(far).resume(), far.unpipe(near).resume()]);
    }),
  );
  return { ...server, silence: () => paths.map((silence) => silence()) };
}

test("'only' speaks HTTP/2 over plain http, and through a proxy's tunnel", async () => {
  const seen = [];
  const server = await serveHttp2((stream, headers) => seen.push(headers) && ok(stream));
  const proxy = await httpProxy();
  expect((await make().get(server.url)).connection.protocol).toBe('h2');
  await make({ proxy: proxy.url }).get(server.url);
  expect(seen).toMatchObject(Array(2).fill({ ':scheme': 'http', ':authority': `127.0.0.1:${server.port}` }));
  expect(proxy.requests[0].method).toBe('CONNECT');
});

test("'only' against a server without HTTP/2 says so, and sends nothing", async () => {
  for (const { url } of [await serve(), await serveStream(() => {}, certs.server)]) {
    const error = await failure(make({ tls: { ca: certs.ca } }).get(url));
    expect(error).toMatchObject({ sent: false, message: expect.stringMatching(/http2/) });
  }
});

test.each([
  ['whole, then the socket closes', (id) => [end(id)], true],
  ['whole, with trailers, then the socket closes', (id) => [frame(1, 5, id, literal('x-sum', '1'))], true],
  ['cut by the close of the socket', () => [], false],
  ['cut by a reset without an error', (id) => [frame(3, 0, id, Buffer.alloc(4))], false],
])('a slow reader can tell a body of unknown length that is %s', async (_name, last, whole) => {
  const server = await serveFrames((socket, id) => socket.end(Buffer.concat([head(id), data(id, 40), ...last(id)])));
  const response = await make().get(server.url, { stream: true });
  await eventually(() => expect(server.open()).toBe(0));
  const outcome = await response.bytes().then(
    ({ length }) => length,
    ({ code }) => code,
  );
  expect(outcome).toBe(whole ? 40 * 16384 : 'TRUNCATED');
});

test('repeated fields and bytes above 0x7F come in unchanged', async () => {
  const fields = [
    ['location', '/a'],
    ['x-name', 'caf\xe9'],
    ['location', '/b'],
    ['x-name', '2'],
  ];
  const { url } = await serveFrames((socket, id) =>
    socket.write(Buffer.concat([head(id, ...fields.map((pair) => literal(...pair))), end(id)])),
  );
  expect([...(await make().get(url)).headers]).toEqual(fields);
});

test.runIf(Number.parseInt(process.versions.node, 10) >= 24)('a field that ends in a space is kept', async () => {
  const { url } = await serveFrames((socket, id) =>
    socket.write(Buffer.concat([head(id, literal('set-cookie', 'id=1; ')), end(id)])),
  );
  expect((await make().get(url)).headers.get('set-cookie')).toBe('id=1;');
});

test('repeated fields, padded ones and bytes above 0x7F go out whole', async () => {
  let seen = [];
  const { url } = await serveHttp2((stream, _headers, raw) => {
    seen = raw;
    ok(stream);
  });
  await make().get(url, { headers: { 'x-name': [' caf\xe9 ', '2'] } });
  expect(seen.join()).toContain('x-name,caf\xe9,x-name,2');
  await make().get(url, { headers: { 'if-none-match': ['"a"', '"b"'] } });
  expect(seen).toContain('"a", "b"');
});

test.each([
  ['one field', { 'x-big': 'a'.repeat(40_000) }],
  ['many small fields', Object.fromEntries(Array.from({ length: 6000 }, (_, index) => [`x-${index}`, 'v']))],
])('a large head of %s is read up to maxHeaderSize', async (_name, fields) => {
  let count = 0;
  const { url } = await serveHttp2((stream) => ++count && answer(stream, fields), { maxSendHeaderBlockLength: 1e6 });
  expect(Object.fromEntries((await make().get(url)).headers)).toMatchObject(fields);
  const error = await failure(make({ maxHeaderSize: 30_000, retry: { delay: 0 } }).get(url));
  expect([error.reason, count]).toEqual(['HPE_HEADER_OVERFLOW', 2]);
});

test('a connection that goes silent is given up after one timeout', async () => {
  const path = await relay((await serveHttp2(ok)).port);
  const client = make();
  await client.get(path.url);
  path.silence();
  expect((await failure(client.get(path.url, { timeout: { headers: 20 } }))).phase).toBe('headers');
  expect([(await client.post(path.url)).data, path.connections()]).toEqual(['ok', 2]);
  await eventually(() => expect(path.open()).toBe(1));
});

test.each([
  ['GET', true],
  ['POST', false],
])('a %s whose reused connection dies under it goes again: %s', async (method, again) => {
  let count = 0;
  const server = await serveHttp2((stream) => (++count === 2 ? sockets[0].destroy() : ok(stream)));
  const sockets = [];
  server.server.on('connection', (socket) => sockets.push(socket));
  const client = make();
  await client.get(server.url);
  expect([(await client.safe.request(server.url, { method })).ok, count]).toEqual([again, again ? 3 : 2]);
});

test('an old connection takes no more requests, and finishes those that it has', async () => {
  const streams = [];
  const server = await serveHttp2((stream) => streams.push(stream) === 2 && streams.map(ok));
  const client = make();
  const first = client.get(server.url);
  await eventually(() => expect(streams.length).toBe(1), 9000);
  vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 300_000);
  await Promise.all([first, client.get(server.url)]);
  expect(server.connections()).toBe(2);
  await eventually(() => expect(server.open()).toBe(1));
});

async function bothProtocols(onStream) {
  const server = http2.createSecureServer({ ...certs.server, allowHTTP1: true }, (req, res) => {
    if (req.httpVersionMajor === 2) return onStream(req.stream.on('error', () => {}));
    req.resume().on('end', () => res.setHeader('connection', 'close').end(req.headers['content-length']));
  });
  return listen(server, 'https');
}

test.each([
  ['a reset', (stream) => stream.close(NGHTTP2_HTTP_1_1_REQUIRED), { method: 'POST', body: Buffer.alloc(2e6) }],
  ['a GOAWAY', (stream) => stream.session.goaway(NGHTTP2_HTTP_1_1_REQUIRED), {}],
])('HTTP_1_1_REQUIRED in %s falls back, and is remembered', async (_name, demand, options) => {
  const onStream = vi.fn(demand);
  const { url } = await bothProtocols(onStream);
  const client = make({ http2: true, tls: { ca: certs.ca } });
  for (let call = 0; call < 3; call++) {
    const { connection, data } = await client.request(url, options);
    expect([connection.protocol, data]).toEqual(['http/1.1', options.body && '2000000']);
  }
  expect(onStream).toHaveBeenCalledTimes(1);
});

test("HTTP_1_1_REQUIRED is explained under 'only'", async () => {
  const { url } = await serveHttp2((stream) => stream.close(NGHTTP2_HTTP_1_1_REQUIRED));
  expect((await failure(make().get(url))).message).toContain('wants HTTP/1.1');
});

test('expect: 100-continue holds the body back on HTTP/2, and works where the server lacks HTTP/2', async () => {
  const options = { headers: { expect: '100-continue' }, tls: { ca: certs.ca } };
  const { url } = await serveHttp2((stream, headers) => {
    if (headers[':path'] === '/no') return stream.respond({ ':status': 413 }, { endStream: true });
    stream.additionalHeaders({ ':status': 100 });
    stream.resume().on('end', () => ok(stream));
  });
  const body = vi.fn(() => 'abc');
  expect([(await failure(make(options).put(`${url}/no`, { body }))).response.status, body.mock.calls]).toEqual([
    413,
    [],
  ]);
  expect((await make(options).put(url, { body })).data).toBe('ok');
  const old = await serveStream((req, res) => req.pipe(res), certs.server);
  expect((await make({ ...options, http2: true }).put(old.url, { body })).data).toBe('abc');
});
