import http from 'node:http';
import https from 'node:https';
import { connect, isIP, type LookupFunction, type TcpNetConnectOpts } from 'node:net';
import { connect as connectSecurely } from 'node:tls';

// nock 15 and msw 3 patch sockets. They know a request by the name that its socket was opened to, and msw only if that
// happened inside `http.request`. Our pools look the name up first, so these agents of Node's take their place.

interface Agents {
  http: http.Agent;
  https: https.Agent;
}

/** Agents that keep no socket, since one would outlive the mock. */
export const openAgents: Agents = { http: new http.Agent(), https: new https.Agent() };

interface Destination {
  host: string;
  port: number;
}

/**
 * Agents that only the mock can answer. A socket that it lets through fails before it connects: the name's lookup
 * gives `error`, or, since an address is not looked up, the local end is of the other family and cannot be bound.
 */
export function closedAgents(error: Error): Agents {
  const lookup: LookupFunction = (_name, _options, done) => process.nextTick(done, error);
  const closed = ({ host, port }: Destination): TcpNetConnectOpts =>
    isIP(host) ? { host, port, localAddress: isIP(host) === 4 ? '::1' : '127.0.0.1' } : { host, port, lookup };
  return {
    http: Object.assign(new http.Agent(), { createConnection: (to: Destination) => connect(closed(to)) }),
    https: Object.assign(new https.Agent(), { createConnection: (to: Destination) => connectSecurely(closed(to)) }),
  };
}
