// When a connection that was to be closed ends early, Node 20's fetch takes a chunked body for whole, or crashes if the
// cut is in a trailer. On a connection that was to be kept, it reports the cut. So its parser is told that this is one.
// The connection is still closed afterwards, since undici has decided that by then.
// undici's own fix is https://github.com/nodejs/undici/pull/5273.

interface Message {
  readonly request: { readonly origin: unknown };
  readonly socket: Record<symbol, { shouldKeepAlive: boolean } | null | undefined>;
  readonly response: { readonly headers: readonly unknown[] };
}

/** How many calls wait for a response from each origin. */
const waiting = new Map<string, number>();
const sockets = new WeakMap<object, Message['socket']>();

function onSent(message: unknown): void {
  const { request, socket } = message as Message;
  if (waiting.has(String(request.origin))) sockets.set(request, socket);
}

function onHeaders(message: unknown): void {
  const { request, response } = message as Message;
  const socket = sockets.get(request);
  const isChunked = (name: unknown, at: number): boolean =>
    at % 2 === 0 && /^transfer-encoding:.*chunked\s*$/i.test(`${name}:${response.headers[at + 1]}`);
  if (!socket || !response.headers.some(isChunked)) return;
  const key = Object.getOwnPropertySymbols(socket).find(({ description }) => description === 'parser');
  const parser = key && socket[key];
  if (parser) parser.shouldKeepAlive = true;
}

/** undici 6.24 has the fault, and 6.29 does not. */
function hasFault(): boolean {
  return /^6\.(?:1?\d|2[0-8])\./.test(globalThis.process?.versions?.undici ?? '') && !!process.getBuiltinModule;
}

function count(origin: string, change: 1 | -1): void {
  const channels = process.getBuiltinModule('node:diagnostics_channel');
  const before = waiting.size;
  const calls = (waiting.get(origin) ?? 0) + change;
  if (calls > 0) waiting.set(origin, calls);
  else waiting.delete(origin);
  if (before > 0 && waiting.size > 0) return;
  const toggle = before === 0 ? 'subscribe' : 'unsubscribe';
  channels[toggle]('undici:client:sendHeaders', onSent);
  channels[toggle]('undici:request:headers', onHeaders);
}

/** Runs a fetch from `origin` so that a body which is cut short fails. */
export async function noticingCuts(origin: string, send: () => Response | Promise<Response>): Promise<Response> {
  if (!hasFault()) return send();
  count(origin, 1);
  try {
    return await send();
  } finally {
    count(origin, -1);
  }
}
