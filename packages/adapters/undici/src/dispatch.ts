import { type Dialer, soon } from '@stepwire/lib-sockets';
import type { Dispatcher } from 'undici';
import type { Pending } from './pending';

type DispatchOptions = Dispatcher.DispatchOptions & { servername: string | undefined };

export function dispatchOptions(
  { request: given, exchange }: Pending,
  dialer: Dialer,
  servername?: string,
): DispatchOptions {
  // undici writes the two headers of an upgrade itself.
  const upgrade = exchange.upgrade ? given.headers.get('upgrade') : null;
  const request = upgrade === null ? given : given.with({ headers: { upgrade: undefined, connection: undefined } });
  const { body, origin, method } = request;
  let headers = dialer.headers(request) as string[];
  if (body && !body.bytes && body.length !== undefined) headers = [...headers, 'content-length', String(body.length)];
  return {
    origin,
    path: dialer.target(request),
    method,
    headers,
    upgrade,
    // `blocking` matters only with pipelining, which is off, and it would cost a pass over undici's queue.
    blocking: false,
    servername,
    // undici takes an async iterable, though its types leave that out.
    body: body ? (body.bytes ?? (body.open() as never)) : null,
  };
}

/**
 * Calls undici's `dispatch` with a working `queueMicrotask`. undici begins a streamed upload in a microtask, which a
 * test runner's fake one would hold back.
 */
export function dispatch(dispatcher: Pick<Dispatcher, 'dispatch'>, options: DispatchOptions, handler: object): void {
  const { queueMicrotask } = globalThis;
  const faked = 'clock' in queueMicrotask;
  if (faked) globalThis.queueMicrotask = soon;
  try {
    dispatcher.dispatch(options, handler);
  } finally {
    if (faked) globalThis.queueMicrotask = queueMicrotask;
  }
}
