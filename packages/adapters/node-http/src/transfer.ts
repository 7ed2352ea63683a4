import type { Agent, ClientRequest, IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import {
  type BodyWriter,
  createResponse,
  type Exchange,
  type HttpRequest,
  type HttpResponse,
  type ResponseFields,
  receivedHeaders,
} from '@stepwire/core';
import { networkError, truncatedError } from '@stepwire/lib-connect';
import { type Dialer, describeSocket, readPastWriteErrors } from '@stepwire/lib-dial';
import { open, write } from './outgoing';
import { Pool } from './pool';

/** Follows a socket that the user's agent may still be opening. */
function whenOpen(socket: Socket & { secureConnecting?: boolean }, exchange: Exchange, then: () => void): void {
  const { connecting, secureConnecting } = socket;
  if (!connecting && !secureConnecting) {
    then();
    return;
  }
  exchange.connecting();
  socket.once('lookup', (error) => error || exchange.resolved());
  if (secureConnecting && connecting) socket.once('connect', () => exchange.securing());
  else if (secureConnecting) exchange.securing();
  socket.once(secureConnecting ? 'secureConnect' : 'connect', then);
}

function headOf({ statusCode = 0, statusMessage = '', rawHeaders }: IncomingMessage): ResponseFields {
  return { status: statusCode, statusText: statusMessage, headers: receivedHeaders(rawHeaders) };
}

/** Node names each way for a response to be malformed. Callers get the one reason that undici gives. */
function withCommonCode(error: NodeJS.ErrnoException): Error {
  if (!error.code?.startsWith('HPE_') || error.code === 'HPE_HEADER_OVERFLOW') return error;
  return Object.assign(new Error(error.message, { cause: error }), { code: 'HPE_INVALID' });
}

function receive(incoming: IncomingMessage, outgoing: ClientRequest, exchange: Exchange): BodyWriter {
  const writer = exchange.receive(() => incoming.resume());
  incoming
    .on('data', (chunk: Buffer) => writer.write(chunk) || incoming.pause())
    .on('error', (error) => writer.fail(truncatedError(error)))
    .on('end', () => {
      // A server that answered before it had the whole body may never read the rest.
      if (!outgoing.writableFinished) outgoing.destroy();
      writer.end(incoming.rawTrailers.length > 0 ? receivedHeaders(incoming.rawTrailers) : undefined);
    });
  return writer;
}

/** One request and its response, through `agent`. */
export function transfer(
  request: HttpRequest,
  exchange: Exchange,
  agent: Agent,
  dialer: Dialer,
): Promise<HttpResponse> {
  return new Promise((resolve, reject) => {
    if (exchange.cancelled) return;
    if (!(agent instanceof Pool)) exchange.queued();
    const outgoing = open(request, exchange, agent, dialer);
    // An interceptor puts its own agent in, whose socket connects only once it has the whole request.
    const intercepted = (outgoing as { agent?: unknown }).agent !== agent;
    let incoming: IncomingMessage | undefined;
    let writer: BodyWriter | undefined;

    const fail = (error: Error): void => {
      if (!writer) reject(networkError(withCommonCode(error)));
      // The bytes that came before the fault are still on their way to the writer.
      else if (!incoming?.complete) setImmediate(() => writer?.fail(truncatedError(withCommonCode(error))));
    };
    const begin = (socket: Socket): void => {
      if (exchange.cancelled) return;
      exchange.connected(intercepted ? undefined : describeSocket(socket, 'http/1.1', outgoing.reusedSocket));
      if (exchange.cancelled) return;
      if (request.body && !intercepted) readPastWriteErrors(socket);
      // A tunnel leaves its socket paused.
      socket.resume();
      write(outgoing, request.body).catch((error: Error) => outgoing.destroy(error));
    };
    const handOver = (answer: IncomingMessage, socket: Socket, head: Buffer): void => {
      if (head.length > 0) socket.unshift(head);
      // Node hands over the socket after a CONNECT whatever the answer was.
      if (exchange.upgrade && (answer.statusCode ?? 0) < 300 && !exchange.cancelled) exchange.upgrade(socket);
      else socket.destroy();
      if (exchange.upgrade || request.method === 'CONNECT') resolve(createResponse(headOf(answer)));
      else fail(Object.assign(new Error('the server switched protocols unasked'), { code: 'ECONNRESET' }));
    };

    outgoing
      .on('error', fail)
      .on('socket', (socket) => (intercepted ? begin(socket) : whenOpen(socket, exchange, () => begin(socket))))
      .on('finish', () => exchange.sent())
      .on('upgrade', handOver)
      .on('connect', handOver)
      .on('response', (answer) => {
        incoming = answer;
        writer = receive(answer, outgoing, exchange);
        resolve(createResponse({ ...headOf(answer), body: writer.body }));
      });
    exchange.onCancel(() => outgoing.destroy());
  });
}
