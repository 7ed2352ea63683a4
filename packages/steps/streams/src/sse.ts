import {
  type Client,
  createHeaders,
  defineStep,
  type HttpResponse,
  type Options,
  type StepInput,
  StepwireError,
} from '@stepwire/core';
import { sleep } from '@stepwire/lib-wait';
import { type Position, readEvents, type ServerSentEvent } from './event-reader';
import { leavable } from './leavable';
import { lengthLimit } from './length-limit';
import { DEFAULT_DELAY, isLostConnection, lastEventIdHeader, reconnectDelay } from './reconnect';

/** What `sse` takes beside the options of a call. */
export interface SseOptions {
  /** Sends the request again when the stream ends or is cut, until the server answers 204. Default: `false`. */
  reconnect?: boolean | undefined;
  /** The most characters that the lines of one event may have together. Default: 16,777,216. */
  maxEventLength?: number | undefined;
}

type Requester = Pick<Client, 'request'>;

/**
 * Server-sent events, for any method and body. The request is sent at the first read, and leaving the loop
 * releases the connection.
 *
 * @example
 * for await (const event of sse(client, '/chat', { method: 'POST', json: { prompt } })) console.log(event.data);
 */
export function sse<O extends object = object>(
  client: Pick<Client<O>, 'request'>,
  url: string | URL,
  options?: NoInfer<Options<O>> & SseOptions,
): AsyncIterableIterator<ServerSentEvent> {
  const left = new AbortController();
  return leavable(follow(client as Requester, url, options ?? {}, left.signal), () => left.abort());
}

async function* follow(
  client: Requester,
  url: string | URL,
  { reconnect = false, maxEventLength, ...options }: Options<object> & SseOptions,
  left: AbortSignal,
): AsyncGenerator<ServerSentEvent, void> {
  if (typeof reconnect !== 'boolean') {
    throw new StepwireError('INVALID_OPTION', 'the option "reconnect" must be true or false');
  }
  const limit = lengthLimit('maxEventLength', maxEventLength);
  const position: Position = { delay: DEFAULT_DELAY };
  const connect = connector(client, url, options, position, left);
  let response: HttpResponse | undefined;
  const release = (): unknown => response?.body.cancel();
  left.addEventListener('abort', release);
  for (let failures = 0; ; failures++) {
    try {
      response = await connect();
      failures = 0;
      if (response.status === 204 || left.aborted) return;
      for await (const event of readEvents(response, position, limit)) {
        throwIfAborted(response);
        yield event;
      }
      if (!reconnect) return;
    } catch (error) {
      // A stream that never opened is more likely a wrong URL than an outage, so that is reported.
      if (!reconnect || !response || !isLostConnection(error)) throw error;
    } finally {
      await release();
    }
    await pause(reconnectDelay(position.delay, failures), response, left);
  }
}

/** Makes the function that opens the stream from the current `position`. */
function connector(
  client: Requester,
  url: string | URL,
  options: Options<object>,
  position: Position,
  left: AbortSignal,
): () => Promise<HttpResponse> {
  let { headers } = options;
  // An iterator of pairs could be read only once.
  if (typeof headers === 'object' && headers !== null && Symbol.iterator in headers) headers = [...headers];
  const accept = createHeaders(headers).get('accept') ?? 'text/event-stream';
  // As a step, it adds to the caller's and the client's headers and signal, and replaces none.
  const step = defineStep({
    name: 'sse-request',
    phase: 'prepare',
    onRequest: (request) =>
      request.with({
        signal: left,
        headers: { accept, ...(position.id !== undefined && { 'last-event-id': lastEventIdHeader(position.id) }) },
      }),
  });
  const steps: StepInput[] = [options.steps ?? [], step].flat();
  return () => client.request(url, { ...options, headers, steps, stream: true });
}

function throwIfAborted(response: HttpResponse): void {
  const { signal } = response.request.options;
  if (!signal?.aborted) return;
  throw new StepwireError('ABORTED', 'the event stream was aborted', { response, cause: signal.reason });
}

async function pause(ms: number, response: HttpResponse, left: AbortSignal): Promise<void> {
  const { signal } = response.request.options;
  try {
    await sleep(ms, signal ? AbortSignal.any([signal, left]) : left);
  } catch (error) {
    throwIfAborted(response);
    throw error;
  }
}
