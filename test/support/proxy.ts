import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { listen } from './server';

// Whatever host is asked for, these proxies connect to 127.0.0.1.
function join(socket, port, granted, refused) {
  const upstream = net.connect(port, '127.0.0.1', () => {
    socket.write(granted);
    socket.pipe(upstream).pipe(socket);
  });
  upstream.on('error', () => socket.end(refused));
  socket.on('error', () => {}).on('close', () => upstream.destroy());
}

/** An http proxy, or with `tls` an https one. `login` is `user:password`. `requests` has what it was asked. */
export async function httpProxy({ login, tls } = {}) {
  const requests = [];
  const admits = ({ method, url, headers }) => {
    requests.push({ method, url, headers });
    return !login || headers['proxy-authorization'] === `Basic ${Buffer.from(login).toString('base64')}`;
  };
  const server = tls ? https.createServer(tls) : http.createServer();
  server.on('request', (req, res) => {
    if (!admits(req)) return res.writeHead(407, { 'proxy-authenticate': 'Basic' }).end();
    const { port, pathname, search } = new URL(req.url);
    const { 'proxy-authorization': _, ...headers } = req.headers;
    const onward = { host: '127.0.0.1', port, path: pathname + search, method: req.method, headers, agent: false };
    req.pipe(
      http
        .request(onward, (answer) => answer.pipe(res.writeHead(answer.statusCode, answer.headers)))
        .on('error', () => res.destroy()),
    );
  });
  server.on('connect', (req, socket) => {
    if (!admits(req)) return socket.end('HTTP/1.1 407 Proxy Authentication Required\r\n\r\n');
    join(socket, Number(req.url.split(':').at(-1)), 'HTTP/1.1 200 OK\r\n\r\n', 'HTTP/1.1 502 Bad Gateway\r\n\r\n');
  });
  return { ...(await listen(server, tls ? 'https' : 'http')), requests };
}

/** A SOCKS5 proxy (RFC 1928 and 1929). `requests` has each destination's `type`, `host` and `port`. */
export async function socksProxy({ login } = {}) {
  const requests = [];
  const answer = (code) => Buffer.from([5, code, 0, 1, 0, 0, 0, 0, 0, 0]);
  const server = net.createServer(async (socket) => {
    const next = () => new Promise((resolve) => socket.once('data', resolve));
    const method = login ? 2 : 0;
    if (!(await next()).subarray(2).includes(method)) return socket.end(Buffer.from([5, 255]));
    socket.write(Buffer.from([5, method]));
    if (login) {
      const sent = await next();
      const given = `${sent.subarray(2, 2 + sent[1])}:${sent.subarray(3 + sent[1])}`;
      if (given !== login) return socket.end(Buffer.from([1, 1]));
      socket.write(Buffer.from([1, 0]));
    }
    const command = await next();
    const type = { 1: 'ipv4', 3: 'name', 4: 'ipv6' }[command[3]];
    const address = command.subarray(4, -2);
    const host = { ipv4: address.join('.'), name: `${address.subarray(1)}`, ipv6: address.toString('hex') }[type];
    const port = command.readUInt16BE(command.length - 2);
    requests.push({ type, host, port });
    join(socket, port, answer(0), answer(5));
  });
  return { ...(await listen(server, 'socks5')), requests };
}

/** `url` with `login` (`user:password`, as it is written in a URL). */
export function withLogin(url, login) {
  return url.replace('://', `://${login}@`);
}
