import type { ClientRequest, IncomingMessage } from 'node:http';
import { isIP, type Socket } from 'node:net';
import {
  type BodyWriter,
  createResponse,
  type Exchange,
  type HttpRequest,
  type HttpResponse,
  type ResponseFields,
  receivedHeaders,
  StepwireError,
} from '@stepwire/core';
import {
  type Circumstances,
  misframed,
  networkError,
  runsToClose,
  truncatedError,
  unreadable,
} from '@stepwire/lib-net-errors';
import {
  afterPoll,
  cutBy,
  describeSocket,
  expectsContinue,
  hasWholeBody,
  holdBody,
  isConnectionLost,
  readPastWriteErrors,
  readUpToReset,
  soon,
  survivesDeadConnection,
  uncheckable,
} from '@stepwire/lib-sockets';
import { carrierOf } from './agent';
import type { NodeHttpOptions } from './options';
import { open, type Route, write, writeHead } from './outgoing';

/** The ways in which a transfer can end. */
export interface Outcomes {
  resolve(response: HttpResponse): void;
  reject(error: unknown): void;
  /** The reused connection was dead. `sent` is whether the request had been written to it. */
  resend(sent: boolean): void;
}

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

type Head = ResponseFields & Pick<HttpResponse, 'status' | 'headers'>;

function headOf({ statusCode = 0, statusMessage = '', rawHeaders }: IncomingMessage): Head {
  return { status: statusCode, statusText: statusMessage, headers: receivedHeaders(rawHeaders) };
}

/**
 * The error for a request whose guard or connection options would be ignored, because a library has replaced our agent
 * with its own.
 */
function refuseStranger({ options }: HttpRequest<NodeHttpOptions>, exchange: Exchange): StepwireError | undefined {
  const stranger = 'the agent that a library has put into http.request';
  if (exchange.checkAddress) return uncheckable(stranger);
  const ignored = (['tls', 'proxy', 'socketPath'] as const).find((name) => options[name] && options[name] !== 'env');
  return ignored && new StepwireError('INVALID_OPTION', `the option "${ignored}" would be ignored by ${stranger}`);
}

/** One request and its response, on Node's own objects. */
export class Transfer {
  private readonly outgoing: ClientRequest;
  private readonly circumstances: Circumstances;
  /** Whether nock or msw has put in its own agent. That agent's socket connects only once it has the whole request. */
  private readonly intercepted: boolean;
  /** Set once the request is about to be written. */
  private socket: Socket | undefined;
  private bytesReadBefore = 0;
  private incoming: IncomingMessage | undefined;
  private writer: BodyWriter | undefined;
  /** The error that cut the body short, where Node's parser will take the body for whole. */
  private cut: Error | undefined;
  private failed = false;
  /** With `expect: 100-continue`, passes the server's status to `holdBody`, which then sends or drops the body. */
  private answered: ((status: number) => void) | undefined;

  constructor(
    private readonly request: HttpRequest<NodeHttpOptions>,
    private readonly exchange: Exchange,
    private readonly route: Route,
    private readonly outcomes: Outcomes,
  ) {
    const { dialer, pool, agent } = route;
    // An IP address is checked first, because an agent that a library has put in the place of ours would connect to it
    // at once.
    if (isIP(dialer.host)) exchange.checkAddress?.(dialer.host);
    this.outgoing = open(request, exchange, route).on('error', (error) => this.fail(error));
    this.circumstances = { owner: pool ? dialer.owner : 'agent', lenient: dialer.lenient };
    const carrier = carrierOf(this.outgoing, agent);
    this.intercepted = carrier !== 'agent';
    const refusal = carrier === 'stranger' && refuseStranger(request, exchange);
    if (!refusal) return;
    this.failed = true;
    this.outgoing.on('socket', (socket) => socket.destroy()).destroy(refusal);
    throw refusal;
  }

  start(): void {
    const { outgoing, exchange } = this;
    const handOver = (answer: IncomingMessage, socket: Socket, head: Buffer): void =>
      this.handOver(answer, socket, head);
    outgoing
      .on('socket', (socket) =>
        this.intercepted ? this.begin(socket) : whenOpen(socket, exchange, () => this.begin(socket)),
      )
      .on('continue', () => this.answered?.(100))
      .on('finish', () => exchange.sent())
      .on('upgrade', handOver)
      .on('connect', handOver)
      .on('response', (answer) => this.respond(answer));
    exchange.onCancel(() => outgoing.destroy());
  }

  private begin(socket: Socket): void {
    const { request, exchange, outgoing, intercepted } = this;
    if (exchange.cancelled || this.failed) return;
    this.socket = socket;
    this.bytesReadBefore = socket.bytesRead;
    exchange.connected(intercepted ? undefined : describeSocket(socket, 'http/1.1', outgoing.reusedSocket));
    if (exchange.cancelled) return;
    if (request.body && !intercepted) readPastWriteErrors(socket);
    // A tunnel leaves its socket paused.
    socket.resume();
    const send = (): void => void write(outgoing, request.body).catch((error: Error) => outgoing.destroy(error));
    if (request.headers.has('expect')) writeHead(outgoing, socket);
    if (!expectsContinue(request)) {
      // Node would finish a request twice that is ended within its `socket` event, and tracing would see two.
      soon(send);
      return;
    }
    const answered = holdBody(send);
    this.answered = answered;
    outgoing.once('close', () => answered(Number.POSITIVE_INFINITY));
  }

  private respond(incoming: IncomingMessage): void {
    const { exchange, outgoing, circumstances } = this;
    const head = headOf(incoming);
    this.answered?.(head.status);
    const refusal = unreadable(this.request.method, head.status, head.headers);
    if (refusal) {
      incoming.on('error', () => {});
      outgoing.destroy(refusal);
      this.fail(refusal);
      return;
    }
    const socket = this.intercepted ? undefined : this.socket;
    const writer = exchange.receive(() => incoming.resume());
    const response = createResponse({ ...head, body: writer.body });
    /** Whether the socket ended before the body did. */
    let outlived = false;
    const noteCut = (error?: Error): void => {
      if (!socket || incoming.complete) return;
      this.cut ??= cutBy(socket, response, error);
      outlived = true;
    };
    socket?.prependListener('end', noteCut).prependListener('error', noteCut);
    incoming
      .on('data', (chunk: Buffer) => {
        if (writer.write(chunk)) return;
        incoming.pause();
        if (socket) readUpToReset(socket);
      })
      .on('error', (error) => writer.fail(truncatedError(this.cut ?? error, circumstances)))
      .on('end', () => {
        socket?.off('end', noteCut).off('error', noteCut);
        // A server that answered before it had the whole body may never read the rest.
        if (!outgoing.writableFinished) outgoing.destroy();
        if (this.cut) writer.fail(truncatedError(this.cut, circumstances));
        else if (outlived && !runsToClose(head.headers)) writer.fail(misframed());
        else writer.end(incoming.rawTrailers.length > 0 ? receivedHeaders(incoming.rawTrailers) : undefined);
      });
    this.incoming = incoming;
    this.writer = writer;
    this.outcomes.resolve(response);
  }

  private handOver(answer: IncomingMessage, socket: Socket, head: Buffer): void {
    const { exchange } = this;
    if (head.length > 0) socket.unshift(head);
    // Node hands over the socket after a CONNECT whatever the answer was.
    if (exchange.upgrade && (answer.statusCode ?? 0) < 300 && !exchange.cancelled) exchange.upgrade(socket);
    else socket.destroy();
    if (exchange.upgrade || this.request.method === 'CONNECT') this.outcomes.resolve(createResponse(headOf(answer)));
    else this.outcomes.reject(unreadable(this.request.method, 101, headOf(answer).headers));
  }

  private fail(cause: NodeJS.ErrnoException): void {
    if (this.failed) return;
    this.failed = true;
    const { writer, circumstances } = this;
    if (!writer) {
      const error = networkError(cause, circumstances);
      if (isConnectionLost(error) && this.mayGoAgain()) this.outcomes.resend(this.socket !== undefined);
      else this.outcomes.reject(error);
    } else if (!this.incoming?.complete) {
      if (cause.code?.startsWith('HPE_')) this.cut = cause;
      // The bytes that came before the fault are still on their way to the writer, and may be all there is.
      afterPoll(() => this.incoming?.complete || writer.fail(truncatedError(cause, circumstances)));
    }
  }

  private mayGoAgain(): boolean {
    const { request, socket } = this;
    if (!this.outgoing.reusedSocket || this.exchange.cancelled) return false;
    if (!socket) return hasWholeBody(request);
    return !this.route.fresh && socket.bytesRead === this.bytesReadBefore && survivesDeadConnection(request);
  }
}
