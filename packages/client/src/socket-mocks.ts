import http from 'node:http';
import https from 'node:https';
import { connect, isIP, type LookupFunction } from 'node:net';
import { connect as connectSecurely } from 'node:tls';

// nock 15 and msw 3 patch sockets. They know a request by the name that its socket was opened to, and msw only if that
// happened inside `http.request`. Our pools look the name up first, so these agents of Node's take their place.

interface Agents {
  http: http.Agent;
  https: https.Agent;
}

/** Agents that keep no socket, since one would outlive the mock. */
export const openAgents: Agents = { http: new http.Agent(), https: new https.Agent() };

/** Agents that only the mock can answer. A socket that it lets through fails with `error`, before it connects. */
export function closedAgents(error: Error): Agents {
  const lookup: LookupFunction = (_name, _options, done) => process.nextTick(done, error);
  // An address is not looked up. The mock reads it from the `host` header.
  const closed = ({
    host,
    port,
  }: {
    host: string;
    port: number;
  }): { host: string; port: number; lookup: LookupFunction } => ({
    host: isIP(host) ? 'mock.invalid' : host,
    port,
    lookup,
  });
  type To = Parameters<typeof closed>[0];
  return {
    http: Object.assign(new http.Agent(), { createConnection: (to: To) => connect(closed(to)) }),
    https: Object.assign(new https.Agent(), { createConnection: (to: To) => connectSecurely(closed(to)) }),
  };
}
