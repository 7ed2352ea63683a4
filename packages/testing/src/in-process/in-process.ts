import type { Server } from 'node:http';
import { Server as NetServer } from 'node:net';
import { type Adapter, StepwireError } from '@stepwire/core';
import { type FetchHandler, sendToHandler } from './fetch-app';
import { type Listener, sendToServer, serverFor } from './node-app';

/**
 * A Node listener such as an Express app, a server, a Koa app, a fetch handler, or an object with one such as a Hono
 * app.
 */
export type App = Listener | Server | { callback(): Listener } | FetchHandler | { fetch: FetchHandler };

function senderFor(app: App): Adapter['send'] {
  if (app instanceof NetServer) return sendToServer(app);
  if (typeof app === 'function') {
    return app.length >= 2 ? sendToServer(serverFor(app as Listener)) : sendToHandler(app as FetchHandler);
  }
  if (typeof app === 'object' && app !== null) {
    if ('fetch' in app && typeof app.fetch === 'function') return sendToHandler((request) => app.fetch(request));
    if ('callback' in app && typeof app.callback === 'function') return sendToServer(serverFor(app.callback()));
  }
  throw new StepwireError(
    'INVALID_OPTION',
    'inProcess takes a (req, res) listener, an http.Server, a Koa app, a fetch handler or an object with fetch',
  );
}

/**
 * Makes an adapter that hands every request to `app`, with no port. Bodies stream both ways.
 * A function that declares two or more parameters is a Node listener; any other is a fetch handler.
 *
 * @example
 * const client = createClient({ baseUrl: 'http://localhost', adapter: inProcess(app) });
 */
export function inProcess(app: App): Adapter {
  // This adapter connects to no address, so it can claim `addressCheck` without checking any.
  return { name: 'in-process', supports: { events: true, addressCheck: true }, send: senderFor(app) };
}
