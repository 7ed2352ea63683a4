// Each test pins one private part of Node or a library that stepwire relies on. CONTRIBUTING.md lists them, under
// "Borrowed internals". A failure here means that the other project has changed, and names the file to look at.
import { channel } from 'node:diagnostics_channel';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { PassThrough, Readable } from 'node:stream';
import tls from 'node:tls';
import FormData from 'form-data';
import { Writable as StreamxWritable } from 'streamx';
import { CookieJar } from 'tough-cookie';
import { Client as PublicClient } from 'undici';
import Client from 'undici/lib/dispatcher/client.js';
import parserBytes from 'undici/lib/llhttp/llhttp_simd-wasm.js';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { listen, reply, serve } from '#support/server';

const answering = (text) => listen(net.createServer((socket) => socket.once('data', () => socket.write(text))));

async function connected(port) {
  const socket = net.connect(port, '127.0.0.1').on('error', () => {});
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  return socket;
}

function undiciClient(url, options = {}) {
  const client = new Client(url, options);
  onTestFinished(() => client.destroy());
  return client;
}

const GET = { method: 'GET', path: '/' };

describe('undici', () => {
  test('http1-connection.ts: the deep import is the public Client', () => {
    expect(Client).toBe(PublicClient);
  });

  test('http1-connection.ts: the parser is read from the file that is imported ahead', () => {
    expect(parserBytes.subarray(1, 4).toString()).toBe('asm');
  });

  test('http1-connection.ts: the parser gets its bytes from socket.read', async () => {
    const { url, port } = await answering('HTTP/1.1 201 Made\r\ncontent-length: 0\r\n\r\n');
    const socket = await connected(port);
    const read = socket.read.bind(socket);
    socket.read = (size) => {
      const chunk = read(size);
      chunk?.write('202', 'HTTP/1.1 '.length);
      return chunk;
    };
    const client = undiciClient(url, { connect: (_options, done) => queueMicrotask(() => done(null, socket)) });
    expect((await client.request(GET)).statusCode).toBe(202);
  });

  test('head-scanner.ts: an unasked 100 still fails a request, and a 102 does not', async () => {
    const after = async (status) => {
      const { url } = await answering(`HTTP/1.1 ${status} Wait\r\n\r\nHTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n`);
      return undiciClient(url).request(GET);
    };
    await expect(after(100)).rejects.toMatchObject({ code: 'UND_ERR_SOCKET' });
    expect((await after(102)).statusCode).toBe(200);
  });

  test('http1-connection.ts: dispatch(null) throws only where handlers of the old form are refused', async () => {
    const { url } = await serve(reply(204));
    const works = async (act) => {
      try {
        await act();
        return true;
      } catch {
        return false;
      }
    };
    const probe = await works(() => undiciClient(url).dispatch(null, { onError() {} }));
    const oldForm = (onComplete, onError) => ({ onConnect() {}, onHeaders() {}, onData() {}, onComplete, onError });
    const real = await works(() => new Promise((...ends) => undiciClient(url).dispatch(GET, oldForm(...ends))));
    expect(probe).toBe(real);
  });

  test('http1-connection.ts: a fixed servername keeps the connection when the host header changes', async () => {
    const { url, connections } = await serve(reply(204));
    const client = undiciClient(url);
    for (const host of ['a.example', 'b.example'])
      await client.request({ ...GET, servername: 'fixed', headers: { host } });
    expect(connections()).toBe(1);
  });

  test('net-errors: a cut chunked body on a closing connection is reported in these words, or as a lost socket', async () => {
    const cut = 'HTTP/1.1 200 OK\r\nconnection: close\r\ntransfer-encoding: chunked\r\n\r\n5\r\nab';
    const { url } = await listen(net.createServer((socket) => socket.once('data', () => socket.end(cut))));
    const error = await undiciClient(url)
      .request(GET)
      .then(({ body }) => body.text())
      .catch((thrown) => thrown);
    expect(`${error.code} ${error.message}`).toMatch(/Invalid EOF state|^UND_ERR_SOCKET/);
  });

  test('dispatch.ts: a streamed upload is begun through the global queueMicrotask, during dispatch', async () => {
    const { url } = await serve(reply(204));
    const spy = vi.spyOn(globalThis, 'queueMicrotask');
    const answer = undiciClient(url).request({ method: 'POST', path: '/', body: (async function* () {})() });
    const calls = spy.mock.calls.length;
    spy.mockRestore();
    await answer;
    expect(calls).toBeGreaterThan(0);
  });

  test('mocks/ask.ts: a negative headersTimeout is refused by this message, before any connection', async () => {
    const { url, connections } = await serve();
    await expect(undiciClient(url).request({ ...GET, headersTimeout: -1 })).rejects.toThrow(/^invalid headersTimeout$/);
    expect(connections()).toBe(0);
  });

  test.runIf(process.versions.undici.startsWith('6.'))("cut-bodies.ts: fetch's socket holds its parser", async () => {
    const { url } = await serve(reply(204));
    let parser = null;
    const look = ({ socket }) => {
      parser = socket[Object.getOwnPropertySymbols(socket).find(({ description }) => description === 'parser')];
    };
    channel('undici:client:sendHeaders').subscribe(look);
    await fetch(url).finally(() => channel('undici:client:sendHeaders').unsubscribe(look));
    expect(parser.shouldKeepAlive).toBeTypeOf('boolean');
  });
});

describe('node:http', () => {
  /** Sends a request as the node-http adapter does: its agent gives Node a socket that is already open. */
  async function sendOn(server, headers, prepare = () => {}) {
    const socket = await connected(server.port);
    const agent = Object.assign(new http.Agent({ keepAlive: true }), { addRequest: (out) => out.onSocket(socket) });
    const outgoing = http.request(server.url, { agent, headers }).on('response', (incoming) => incoming.resume());
    prepare(outgoing);
    outgoing.end();
    return socket;
  }

  test('connection.ts: addRequest and onSocket lend a socket, and `free` gives it back', async () => {
    const server = await serve(reply(200));
    const socket = await sendOn(server, {});
    await once(socket, 'free');
    expect([server.connections(), server.requests.length, socket.writable]).toEqual([1, 1, true]);
  });

  test('connection.ts: `agentRemove` follows an upgrade', async () => {
    const server = await answering('HTTP/1.1 101 Go\r\nconnection: upgrade\r\nupgrade: x\r\n\r\n');
    const socket = await sendOn(server, { connection: 'upgrade', upgrade: 'x' }, (out) => out.on('upgrade', () => {}));
    await expect(once(socket, 'agentRemove')).resolves.toEqual([]);
  });

  test('outgoing.ts: shouldKeepAlive = false closes a socket that the server would keep', async () => {
    const server = await answering('HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n');
    const socket = await sendOn(server, {}, (outgoing) => Object.assign(outgoing, { shouldKeepAlive: false }));
    const events = ['free', 'close'].map((name) => once(socket, name).then(() => name));
    expect(await Promise.race(events)).toBe('close');
  });
});

describe('node:http2', () => {
  test.each([
    ['before it is closed, at END_STREAM', (stream) => stream.end(), true],
    ['only once it is closed, at a reset', (stream) => stream.destroy(new Error('reset')), false],
  ])('http2-stream.ts: a stream is pushed its end %s', async (_name, finish, expected) => {
    let remote = null;
    const server = http2.createServer().on('stream', (stream) => {
      remote = stream.on('error', () => {});
      stream.respond();
      stream.write('a');
    });
    const session = http2.connect((await listen(server)).url).on('error', () => {});
    onTestFinished(() => session.destroy());
    const stream = session.request().on('error', () => {});
    const push = stream.push.bind(stream);
    let whole = false;
    stream.push = (chunk) => {
      if (chunk === null && !stream.closed && !stream.destroyed) whole = true;
      return push(chunk);
    };
    await new Promise((resolve) => stream.once('data', () => finish(remote)).on('close', resolve));
    expect(whole).toBe(expected);
  });
});

describe('node:net', () => {
  test("resets.ts: writes go through the socket's own _write and _writev", async () => {
    const socket = await connected((await listen(net.createServer())).port);
    const spies = [vi.spyOn(socket, '_write'), vi.spyOn(socket, '_writev')];
    await new Promise((resolve) => socket.write('a', resolve));
    socket.cork();
    socket.write('b');
    socket.write('c');
    socket.uncork();
    expect(spies.map((spy) => spy.mock.calls.length)).toEqual([1, 1]);
  });

  test("resets.ts: a reset comes through the socket's own destroy, as a failed read", async () => {
    const server = net.createServer((remote) => remote.once('data', () => remote.resetAndDestroy()));
    const socket = await connected((await listen(server)).port);
    const destroy = vi.spyOn(socket, 'destroy');
    await new Promise((resolve) => socket.resume().on('close', resolve).write('a'));
    expect(destroy.mock.calls[0][0]).toMatchObject({ code: 'ECONNRESET', syscall: 'read' });
  });

  test("http2-watchdog.ts: a TLS socket's handle tells whether it has a peer, and can be made to read", async () => {
    const socket = await connected((await listen(net.createServer())).port);
    const secure = tls.connect({ socket }).on('error', () => {});
    expect([secure._handle.getpeername({}), typeof secure._handle.readStart]).toEqual([0, 'function']);
    secure.destroy();
  });

  test('resets.ts: the _parent of a TLS socket is its TCP socket', async () => {
    const socket = await connected((await listen(net.createServer())).port);
    const secure = tls.connect({ socket }).on('error', () => {});
    expect(secure._parent).toBe(socket);
    secure.destroy();
  });
});

describe('timers', () => {
  function marks() {
    const [timer, immediate] = [setTimeout(() => {}), setImmediate(() => {})];
    return ['_idleStart' in Object(timer), '_destroyed' in Object(immediate), !('clock' in queueMicrotask)];
  }

  test('timer.ts and fake-timers.ts: three marks tell real timers from fake ones', () => {
    const real = marks();
    vi.useFakeTimers({ toFake: ['setTimeout', 'setImmediate', 'queueMicrotask'] });
    const fake = marks();
    vi.useRealTimers();
    expect({ real, fake }).toEqual({ real: [true, true, true], fake: [false, false, false] });
  });
});

test("errors.ts: V8 marks the frames of an awaiting caller with 'at async'", async () => {
  const failing = async () => {
    await null;
    return new Error().stack;
  };
  const caller = async () => await failing();
  expect(await caller()).toMatch(/at async .*caller/);
});

describe('streams of other libraries', () => {
  test('node-writer.ts: streamx shows that it has been ended in _writableState', () => {
    const stream = new StreamxWritable();
    const before = stream._writableState.ending;
    stream.end();
    expect([before, stream._writableState.ending]).toEqual([false, true]);
  });

  test("store.ts: tough-cookie's store holds its cookies by domain, path and name", () => {
    const jar = new CookieJar();
    const cookie = jar.setCookieSync('name=1; Path=/path', 'http://a.example');
    expect(jar.store.idx['a.example']['/path'].name).toBe(cookie);
  });

  test('stream-form.ts: form-data lists its streams, and keeps their events', async () => {
    const [form, source] = [new FormData(), Readable.from([])];
    form.append('file', source);
    await once(source.resume(), 'end');
    const held = form._streams.find((item) => item.source === source);
    expect(held._bufferedEvents.map((event) => event[0])).toContain('end');
  });

  test('stream-form.ts: form-data shows that it has been read', async () => {
    const form = new FormData();
    form.append('name', 'value');
    expect(form._released).toBe(false);
    const sink = new PassThrough().resume();
    form.pipe(sink);
    await once(sink, 'end');
    expect(form._released || (form._streams.length === 0 && form._overheadLength > 0)).toBe(true);
  });
});
