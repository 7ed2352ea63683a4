import type { Socket } from 'node:net';

// The fetch of undici 6, and so of Node 20, takes a chunked body for whole when a connection that was to be closed
// ends early. Its response shows nothing of that, so the socket is watched.

interface Handler {
  onConnect(...values: unknown[]): unknown;
  onHeaders(status: number, fields: readonly unknown[], ...rest: unknown[]): unknown;
  onComplete(trailers: unknown): unknown;
  onError(error: Error): unknown;
}

interface Dispatcher {
  readonly isMockActive?: boolean;
  dispatch(options: object, handler: Handler): unknown;
}

const GLOBAL_DISPATCHER: symbol = Symbol.for('undici.globalDispatcher.1');

function isChunked(fields: readonly unknown[]): boolean {
  return fields.some(
    (name, at) =>
      at % 2 === 0 && /^transfer-encoding$/i.test(String(name)) && /chunked\s*$/i.test(String(fields[at + 1])),
  );
}

/** Hears which socket a request is written to. undici says so right after it calls `onConnect`. */
function onNextSocket(listener: (socket: Socket) => void): void {
  const channel = process.getBuiltinModule('node:diagnostics_channel').channel('undici:client:sendHeaders');
  const stop = (): void => void channel.unsubscribe(hear);
  const hear = (message: unknown): void => {
    stop();
    listener((message as { socket: Socket }).socket);
  };
  channel.subscribe(hear);
  void Promise.resolve().then(stop);
}

function watch(handler: Handler): Handler {
  const { onConnect, onHeaders, onComplete } = handler;
  let socket: Socket | undefined;
  let chunked = false;
  return Object.assign(handler, {
    onConnect(...values: unknown[]): unknown {
      onNextSocket((used) => {
        socket = used;
      });
      return onConnect.apply(handler, values);
    },
    onHeaders(status: number, fields: readonly unknown[], ...rest: unknown[]): unknown {
      chunked = isChunked(fields);
      return onHeaders.call(handler, status, fields, ...rest);
    },
    onComplete(trailers: unknown): unknown {
      // The last chunk of a whole body is parsed before the socket's end is.
      if (!chunked || !socket || socket.readable) return onComplete.call(handler, trailers);
      return handler.onError(Object.assign(new Error('other side closed'), { code: 'ECONNRESET' }));
    },
  });
}

/** Gives `init` with whatever makes the platform's fetch fail a body that is cut short. */
export function noticingCuts(init: RequestInit): RequestInit {
  const { versions, getBuiltinModule } = globalThis.process ?? {};
  if (!versions?.undici?.startsWith('6.') || !getBuiltinModule) return init;
  const globals = globalThis as unknown as Record<symbol, Dispatcher | undefined>;
  const inner = (init.dispatcher as Dispatcher | undefined) ?? globals[GLOBAL_DISPATCHER];
  if (!inner || inner.isMockActive) return init;
  const dispatcher: Dispatcher = { dispatch: (options, handler) => inner.dispatch(options, watch(handler)) };
  return { ...init, dispatcher: dispatcher as never };
}
