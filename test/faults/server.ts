import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { serveHttp1 } from './http1';
import { serveHttp2 } from './http2';
import { askedByHttp, askedBySocks, serveProxy } from './proxy';
import type { Scenario } from './scenario';
import type { Visits } from './visit';
import { strike, type Wire } from './wire';

const HOST = '127.0.0.1';

function plain(serve: (wire: Wire) => unknown) {
  return createServer({ noDelay: true }, (socket) => serve({ socket, tcp: socket }));
}

function secure(pair, protocol: string, serve: (wire: Wire) => unknown) {
  const below = new Map<number, Socket>();
  return createTlsServer({ ...pair, ALPNProtocols: [protocol], noDelay: true })
    .prependListener('connection', (tcp) => below.set(tcp.remotePort, tcp))
    .on('tlsClientError', (_error, socket) => socket.destroy())
    .on('secureConnection', (socket) => {
      const tcp = below.get(socket.on('error', () => {}).remotePort);
      // A connection that has been reset has no port.
      if (tcp && socket.remotePort) serve({ socket, tcp });
      else socket.destroy();
    });
}

/** Starts the origins and proxies on loopback. A fault that comes before any request has a port of its own. */
export async function startFaultServer(certificates) {
  const visits: Visits = new Map();
  const sockets = new Set<Socket>();
  const track = (socket: Socket) => {
    sockets.add(socket);
    return socket.on('error', () => {}).on('close', () => sockets.delete(socket));
  };
  const ports: Record<string, number> = {};
  const open = (port: number) => {
    if (!Object.values(ports).includes(port)) throw new Error(`a proxy was asked for the unknown port ${port}`);
    return track(connect({ host: HOST, port, noDelay: true, allowHalfOpen: true }));
  };
  const atOnce = (fault: string) => plain((wire) => wire.socket.resume() && strike(wire, fault));
  const servers: Record<string, Server> = {
    http: plain((wire) => serveHttp1(wire, visits)),
    https: secure(certificates.valid, 'http/1.1', (wire) => serveHttp1(wire, visits)),
    h2: secure(certificates.valid, 'h2', (wire) => serveHttp2(wire, visits)),
    'http proxy': plain((wire) => serveProxy(wire, visits, askedByHttp, open)),
    'https proxy': secure(certificates.valid, 'http/1.1', (wire) => serveProxy(wire, visits, askedByHttp, open)),
    'socks5 proxy': plain((wire) => serveProxy(wire, visits, askedBySocks, open)),
    reset: atOnce('reset'),
    cut: atOnce('cut'),
    stall: atOnce('stall'),
    'bad-certificate': secure(certificates.expired, 'http/1.1', (wire) => serveHttp1(wire, visits)),
    'not-tls': plain(({ socket }) => socket.once('data', () => socket.end('HTTP/1.1 400 Bad Request\r\n\r\n'))),
  };
  for (const [name, server] of Object.entries(servers)) {
    await once(server.on('connection', track).listen(0, HOST), 'listening');
    ports[name] = (server.address() as AddressInfo).port;
  }
  const portAt = (site: string, usual: string, scenario: Scenario) => {
    const { fault, point } = scenario;
    const early = point === 'accept' || fault === 'bad-certificate' || fault === 'not-tls';
    return ports[early && scenario.site === site ? fault : usual];
  };
  return {
    visits,
    /** The connections that are still open, each with its server and which ends have closed. */
    connections: () =>
      [...sockets].map(({ localPort, readableEnded, writableEnded }) => {
        const name = Object.keys(ports).find((name) => ports[name] === localPort) ?? 'a proxy, to an origin,';
        return `${name} still has a connection ${JSON.stringify({ readableEnded, writableEnded })}`;
      }),
    ca: certificates.ca,
    /** The URL of each redirect, and last that of the answer. */
    urlsOf(scenario: Scenario) {
      return [...scenario.redirects, scenario].map(({ protocol }, hop) => {
        const port = hop < scenario.redirects.length ? ports[protocol] : portAt('origin', protocol, scenario);
        return `${protocol === 'http' ? 'http' : 'https'}://${HOST}:${port}/${scenario.seed}/${hop}`;
      });
    },
    /** The login tells the proxy whose fault to play, and keeps other calls out of that tunnel. */
    proxyOf(scenario: Scenario) {
      const { proxy, site, seed } = scenario;
      const port = portAt('proxy', `${proxy} proxy`, scenario);
      return `${proxy}://${site === 'proxy' ? seed : 'shared'}:secret@${HOST}:${port}`;
    },
    close() {
      for (const socket of sockets) socket.destroy();
      for (const name in servers) servers[name].close();
    },
  };
}
