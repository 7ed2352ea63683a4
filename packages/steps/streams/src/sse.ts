import { type HttpResponse, type Options, type Requester, StepwireError } from '@stepwire/core';
import { retryAfter } from '@stepwire/lib-common';
import { sleep } from '@stepwire/lib-wait';
import { checkClient, optionsOf, refuse } from './arguments';
import { type Batch, END, unbatch } from './batches';
import { type Position, readEvents, type ServerSentEvent } from './event-reader';
import { lengthLimit } from './length-limit';
import { DEFAULT_DELAY, isLostConnection, outageOf, reconnectDelay } from './reconnect';
import { connector } from './sse-request';

/** What `sse` takes beside the options of a call. */
export interface SseOptions {
  /**
   * Sends the request again after an end, a cut, or a 502, 503 or 504, until the server answers 204. Default: `false`.
   */
  reconnect?: boolean | undefined;
  /** The most characters that the lines of one event may have together. Default: 16,777,216. */
  maxEventLength?: number | undefined;
}

/**
 * Server-sent events, for any method and body. The request is sent at the first read, and leaving the loop
 * releases the connection.
 *
 * @example
 * for await (const event of sse(client, '/chat', { method: 'POST', json: { prompt } })) console.log(event.data);
 */
export function sse<O extends object = object>(
  client: Requester<O>,
  url: string | URL,
  options?: NoInfer<Options<O>> & SseOptions,
): AsyncIterableIterator<ServerSentEvent> {
  const left = new AbortController();
  return unbatch(follow(client as Requester, url, options, left.signal), () => left.abort());
}

async function* follow(
  client: Requester,
  url: string | URL,
  given: (Options<object> & SseOptions) | undefined,
  left: AbortSignal,
): AsyncGenerator<Batch<ServerSentEvent>, void> {
  checkClient('sse', client);
  const { reconnect = false, maxEventLength, ...options } = optionsOf('sse', given);
  if (typeof reconnect !== 'boolean') refuse('the option "reconnect" must be true or false');
  const limit = lengthLimit('maxEventLength', maxEventLength);
  const position: Position = { delay: DEFAULT_DELAY };
  const connect = connector(client, url, options, position, left);
  let response: HttpResponse | undefined;
  const release = (): unknown => response?.body.cancel();
  left.addEventListener('abort', release);
  for (let failures = 0; ; failures++) {
    let outage: HttpResponse | undefined;
    let instant: boolean | undefined;
    try {
      response = await connect();
      if (response.ok) failures = 0;
      if (response.status === 204 || left.aborted) return;
      for await (const batch of readEvents(response, position, limit, !reconnect)) yield untilAborted(batch, response);
      if (!reconnect) return;
    } catch (error) {
      outage = outageOf(error);
      response = outage ?? response;
      // If the server has never answered, a wrong URL is likelier than an outage, so throw and do not reconnect.
      if (!reconnect || !response || !(outage || isLostConnection(error))) throw error;
      instant = response.request.supports.instantRetries;
    } finally {
      await release();
    }
    await pause(
      instant ? 0 : Math.max(reconnectDelay(position.delay, failures), (outage && retryAfter(outage.headers)) ?? 0),
      response,
      left,
    );
  }
}

/** Makes `batch` fail once the caller's signal has aborted, even if its events have already arrived. */
function untilAborted(batch: Batch<ServerSentEvent>, response: HttpResponse): Batch<ServerSentEvent> {
  if (!response.request.options.signal) return batch;
  return () => {
    const event = batch();
    if (event !== END) throwIfAborted(response);
    return event;
  };
}

function throwIfAborted(response: HttpResponse): void {
  const { signal } = response.request.options;
  if (!signal?.aborted) return;
  throw new StepwireError('ABORTED', 'the event stream was aborted', { response, cause: signal.reason });
}

/** Waits before reconnecting. No call is in flight meanwhile, so this watches for what would have cancelled one. */
async function pause(ms: number, response: HttpResponse, left: AbortSignal): Promise<void> {
  const { signal } = response.request.options;
  const closed = new AbortController();
  const stopListening = response.request.onShutdown(() =>
    closed.abort(
      new StepwireError('CLOSED', 'the client was closed before the event stream reconnected', { response }),
    ),
  );
  try {
    await sleep(ms, AbortSignal.any([left, closed.signal, ...(signal ? [signal] : [])]));
  } catch (error) {
    throwIfAborted(response);
    throw error;
  } finally {
    stopListening();
  }
}
