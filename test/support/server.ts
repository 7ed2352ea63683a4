import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { onTestFinished } from 'vitest';

/** Binds `server` to loopback until the test ends, and keeps track of its sockets. */
export async function listen(server, scheme = 'http') {
  const sockets = new Set();
  let connections = 0;
  server.on('connection', (socket) => {
    connections++;
    sockets.add(socket);
    socket.on('error', () => {}).on('close', () => sockets.delete(socket));
  });
  await once(server.listen({ port: 0, host: '127.0.0.1', backlog: 2048 }), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  const { port } = server.address();
  return {
    url: `${scheme}://127.0.0.1:${port}`,
    port,
    server,
    /** How many connections are open now. */
    open: () => sockets.size,
    /** How many were ever made. */
    connections: () => connections,
  };
}

/**
 * An HTTP server. Each request is read whole and recorded in `requests` before its handler runs. Several
 * handlers answer one request each in turn, and the last answers all the rest.
 */
export async function serve(...handlers) {
  const requests = [];
  const server = http.createServer(async (req, res) => {
    const chunks = [];
    try {
      for await (const chunk of req) chunks.push(chunk);
    } catch {
      return;
    }
    const body = Buffer.concat(chunks);
    const { method, url, headers, rawHeaders } = req;
    const seen = { method, url, headers, rawHeaders, body, text: body.toString() };
    const handler = handlers[Math.min(requests.push(seen), handlers.length) - 1] ?? reply();
    await handler(req, res, seen);
  });
  return { ...(await listen(server)), requests };
}

/** A handler with a fixed answer. A body that is neither text nor bytes is sent as JSON. */
export function reply(status = 200, body = '', headers = {}) {
  const isJson = typeof body !== 'string' && !(body instanceof Uint8Array);
  const type = isJson ? 'application/json' : typeof body === 'string' ? 'text/plain' : 'application/octet-stream';
  return (_req, res) => {
    res.statusCode = status;
    for (const [name, value] of Object.entries({ 'content-type': type, ...headers })) res.setHeader(name, value);
    res.end(isJson ? JSON.stringify(body) : body);
  };
}

/** A handler that writes `chunk` for as long as the client reads. `handler.written` counts the bytes. */
export function endless(chunk = Buffer.alloc(65536), headers = {}, status = 200) {
  const handler = (_req, res) => {
    res.writeHead(status, headers);
    const write = () => {
      do handler.written += chunk.length;
      while (res.write(chunk) && !res.destroyed);
    };
    res.on('drain', write);
    write();
  };
  handler.written = 0;
  return handler;
}

/** A server whose handler gets the request unread. With `tls` (key and cert), it is an HTTPS server. */
export function serveStream(handler, tls) {
  return tls ? listen(https.createServer(tls, handler), 'https') : listen(http.createServer(handler));
}

/** A TCP server, for answers that Node's HTTP server would not give. `handler(socket, data)` runs for each read. */
export function serveRaw(handler) {
  return listen(net.createServer((socket) => socket.on('data', (data) => handler(socket, data))));
}

/** A loopback URL on which nothing listens, and whose port Linux gives to no other server for about a minute. */
export async function refusingUrl() {
  const server = net.createServer((socket) => socket.end());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  // The side that ends a connection first stays in TIME_WAIT, and for that minute Linux hands its port to nobody.
  await once(net.connect(port, '127.0.0.1').resume(), 'close');
  await once(server.close(), 'close');
  return `http://127.0.0.1:${port}`;
}

/** The error that `promise` rejects with. */
export function failure(promise) {
  return promise.then(
    () => Promise.reject(new Error('expected a rejection')),
    (error) => error,
  );
}

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}
