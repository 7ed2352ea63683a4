import { type Adapter, type Exchange, type HttpResponse, isStepwireError } from '@stepwire/core';
import { schedulerIsFaked } from '@stepwire/lib-wait';
import type { DefaultAdapterOptions, Request, Transports } from './transports';

const MAX_ORIGINS = 1000;

/** Chooses a transport for each request: undici as a rule, node-http for what undici cannot do, and fetch for `fetchInit`. */
export function choosingAdapter(transports: Transports): Adapter<DefaultAdapterOptions> {
  const { undici } = transports;
  const withoutHttp2 = new Set<string>();

  /** Only the handshake can tell whether the server has HTTP/2. If not, undici refuses before it sends. */
  async function tryHttp2(request: Request, exchange: Exchange): Promise<HttpResponse> {
    try {
      return await undici.send(request, exchange);
    } catch (error) {
      if (!isStepwireError(error, 'INVALID_OPTION')) throw error;
      const response = await transports.throughNodeHttp(request, exchange);
      if (withoutHttp2.size === MAX_ORIGINS) withoutHttp2.clear();
      withoutHttp2.add(request.origin);
      return response;
    }
  }

  function send(given: Request, exchange: Exchange): Promise<HttpResponse> {
    const request = transports.withOwnOptions(given);
    const { lenient, http2, dispatcher, fetchInit } = request.options;
    if (fetchInit) return transports.throughFetch(request, exchange);
    if (!http2 && !dispatcher && schedulerIsFaked()) return transports.throughNodeHttp(request, exchange);
    // Lenient parsing and `expect` concern HTTP/1.1 alone.
    const needsNodeHttp = (lenient || request.headers.has('expect')) && (http2 !== 'only' || dispatcher);
    if (!needsNodeHttp) return undici.send(request, exchange);
    const mayHaveHttp2 = http2 && !lenient && request.origin.startsWith('https:') && !withoutHttp2.has(request.origin);
    return mayHaveHttp2 ? tryHttp2(request, exchange) : transports.throughNodeHttp(request, exchange);
  }

  return {
    name: 'default',
    options: transports.options,
    supports: { events: true, addressCheck: true, upgrade: true },
    send,
    stats: () => transports.stats(),
    close: () => transports.close(),
  };
}
