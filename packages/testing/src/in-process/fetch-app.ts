import { STATUS_CODES } from 'node:http';
import { setImmediate } from 'node:timers/promises';
import { type Adapter, createResponse, type HttpRequest, type RequestBody, StepwireError } from '@stepwire/core';
import { toWebStream } from '@stepwire/lib-common';
import { handlerError } from '../handler-error';
import { framedHeaders } from './framing';

export type FetchHandler = (request: Request) => Response | Promise<Response>;

/** Makes the request's body into a web stream, which reads from the source only when the app reads. */
function uploadOf(body: RequestBody, signal: AbortSignal, sent: () => void): ReadableStream<Uint8Array> {
  const source = body.open()[Symbol.asyncIterator]();
  const next = async (): Promise<IteratorResult<Uint8Array>> => {
    // Yield to the event loop, so that an endless stream does not starve the timers.
    await setImmediate();
    const result = await source.next();
    if (!result.done) return { value: new Uint8Array(result.value) };
    sent();
    return result;
  };
  const chunks: AsyncIterator<Uint8Array> = {
    next,
    return: async () => (await source.return?.()) ?? { done: true, value: undefined },
  };
  return toWebStream(chunks, {
    start: (controller) => signal.addEventListener('abort', () => controller.error(signal.reason)),
  });
}

function toFetchRequest(request: HttpRequest, signal: AbortSignal, sent: () => void): Request {
  const { url, method, body } = request;
  try {
    const upload = body ? (body.bytes ?? uploadOf(body, signal, sent)) : null;
    return new Request(url, { method, headers: [...framedHeaders(request)], body: upload, duplex: 'half', signal });
  } catch (cause) {
    const message = `a fetch handler cannot be given this request: ${(cause as Error).message}`;
    throw new StepwireError('INVALID_OPTION', message, { cause });
  }
}

/** Calls `handler` with a `Request`, whose signal aborts when the exchange is cancelled. */
export function sendToHandler(handler: FetchHandler): Adapter['send'] {
  return async (request, exchange) => {
    const controller = new AbortController();
    const given = toFetchRequest(request, controller.signal, () => exchange.sent());
    exchange.connected();
    // A Request stops following its signal once it is garbage-collected. Using `given` in this closure keeps it alive.
    exchange.onCancel((reason) => given.signal.aborted || controller.abort(reason));
    controller.signal.throwIfAborted();
    if (!request.body || request.body.bytes) exchange.sent();
    let answer: Response;
    try {
      answer = await handler(given);
    } catch (cause) {
      throw handlerError('the app', cause);
    }
    if (typeof answer?.status !== 'number' || !answer.headers) {
      throw new StepwireError('STEP_FAILED', 'the app gave no Response; a Node listener must declare both (req, res)');
    }
    if (answer.type === 'error')
      throw Object.assign(new Error('the app gave Response.error()'), { code: 'ECONNRESET' });
    const { status } = answer;
    const head = {
      status,
      statusText: answer.statusText || (STATUS_CODES[status] ?? ''),
      headers: [...answer.headers],
    };
    const reader = answer.body?.getReader();
    const cancel = (reason?: unknown): void => void reader?.cancel(reason).catch(() => {});
    if (!reader || request.method === 'HEAD' || exchange.cancelled) {
      cancel();
      return createResponse(head);
    }
    const pump = async (): Promise<void> => {
      for (;;) {
        await setImmediate();
        const { done, value } = await reader.read();
        if (done) return writer.end();
        if (!writer.write(Buffer.from(value))) return;
      }
    };
    const resume = (): void => void pump().catch((error: unknown) => writer.fail(error));
    const writer = exchange.receive(resume);
    exchange.onCancel(cancel);
    resume();
    return createResponse({ ...head, body: writer.body });
  };
}
