import { ClientRequest, createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { pipeline } from 'node:stream/promises';
import { Server as TlsServer } from 'node:tls';
import {
  type Adapter,
  createResponse,
  type Exchange,
  type HttpRequest,
  type HttpResponse,
  receivedHeaders,
} from '@stepwire/core';
import { handlerError } from '../handler-error';
import { framedHeaders } from './framing';
import { MemorySocket } from './memory-socket';

export type Listener = (request: IncomingMessage, response: ServerResponse) => unknown;

const HANDLER_FAILED = Symbol('handler failed');

/**
 * Makes a server for `listener`. If the listener throws, only that call fails, where a real server's process would end.
 */
export function serverFor(listener: Listener): Server {
  return createServer(async (request, response) => {
    const { socket } = request;
    try {
      await listener(request, response);
    } catch (cause) {
      // Once the whole response is written there is no call left to fail, so the error is rethrown.
      if (response.writableEnded) throw cause;
      socket.emit(HANDLER_FAILED, handlerError('the app', cause));
    }
  });
}

function receive(incoming: IncomingMessage, exchange: Exchange, hangUp: () => void): HttpResponse {
  const writer = exchange.receive(() => incoming.resume());
  incoming.on('data', (chunk: Buffer) => writer.write(chunk) || incoming.pause());
  incoming.on('error', (error) => writer.fail(error));
  incoming.on('end', () => {
    writer.end(receivedHeaders(incoming.rawTrailers));
    hangUp();
  });
  const { statusCode: status = 0, statusMessage: statusText = '', rawHeaders } = incoming;
  return createResponse({ status, statusText, headers: receivedHeaders(rawHeaders), body: writer.body });
}

/** Speaks HTTP/1.1 to `server`, over a new connection in memory for each exchange. */
export function sendToServer(server: Server): Adapter['send'] {
  return (request: HttpRequest, exchange: Exchange) =>
    new Promise((resolve, reject) => {
      const { protocol, port } = new URL(request.url);
      const [near, far] = MemorySocket.pair();
      far.encrypted = protocol === 'https:' || undefined;
      far.localPort = Number(port) || (far.encrypted ? 443 : 80);
      const outgoing = new ClientRequest({
        method: request.method,
        path: request.url.slice(request.origin.length).replace(/#.*/s, ''),
        headers: [...framedHeaders(request).toRaw()],
        createConnection: () => near as unknown as Socket,
      });
      const hangUp = (): void => {
        outgoing.destroy();
        near.destroy();
        far.destroy();
      };
      let incoming: IncomingMessage | undefined;
      const fail = (error: Error): void => {
        reject(error);
        if (incoming && !incoming.complete) incoming.destroy(error);
      };
      outgoing.on('error', fail);
      outgoing.on('close', () => incoming || reject(new Error('the app closed the connection without a response')));
      outgoing.on('finish', () => exchange.sent());
      outgoing.on('response', (message) => {
        incoming = message;
        // The server's socket is closed last, so that the app sees its response finish.
        resolve(receive(message, exchange, () => near.once('close', () => far.destroySoon()).destroy()));
      });
      far.on(HANDLER_FAILED, fail);
      server.emit(server instanceof TlsServer ? 'secureConnection' : 'connection', far);
      exchange.connected();
      exchange.onCancel(hangUp);
      const { body } = request;
      if (exchange.cancelled) return;
      if (!body || body.bytes) return void outgoing.end(body?.bytes);
      outgoing.flushHeaders();
      // Errors are ignored here: core reports a failed source, and the listeners above report a failed connection.
      pipeline(body.open(), outgoing, { end: false }).then(
        () => outgoing.end(),
        () => {},
      );
    });
}
