import { type UndiciOptions, undiciAdapter } from '@stepwire/adapter-undici';
import {
  type Adapter,
  type Exchange,
  type HttpRequest,
  type HttpResponse,
  isStepwireError,
  StepwireError,
} from '@stepwire/core';
import { type LenientOptions, lenientOptions } from '@stepwire/lib-connect';

/** The options that the default adapter adds. */
export interface DefaultAdapterOptions extends UndiciOptions, LenientOptions {}

type Request = HttpRequest<DefaultAdapterOptions>;

const MAX_ORIGINS = 1000;

/** Sends through undici as a rule, and through node-http, loaded on first use, what undici cannot do. */
export function defaultAdapter(): Adapter<DefaultAdapterOptions> {
  const undici = undiciAdapter();
  const withoutHttp2 = new Set<string>();
  let nodeHttp: Adapter | undefined;

  async function throughNodeHttp(request: Request, exchange: Exchange): Promise<HttpResponse> {
    if (request.options.dispatcher) {
      const what = request.options.lenient ? 'the option "lenient"' : 'the header "expect"';
      throw new StepwireError('INVALID_OPTION', `${what} needs node:http, and so cannot go with "dispatcher"`);
    }
    if (!nodeHttp) {
      const { nodeHttpAdapter } = await import('@stepwire/adapter-node-http');
      nodeHttp ??= nodeHttpAdapter();
    }
    return nodeHttp.send(request, exchange);
  }

  /** Only the handshake can tell whether the server has HTTP/2. If not, undici refuses before it sends. */
  async function tryHttp2(request: Request, exchange: Exchange): Promise<HttpResponse> {
    try {
      return await undici.send(request, exchange);
    } catch (error) {
      if (!isStepwireError(error, 'INVALID_OPTION')) throw error;
      const response = await throughNodeHttp(request, exchange);
      if (withoutHttp2.size === MAX_ORIGINS) withoutHttp2.clear();
      withoutHttp2.add(request.origin);
      return response;
    }
  }

  function send(request: Request, exchange: Exchange): Promise<HttpResponse> {
    const { lenient, http2, dispatcher } = request.options;
    // Both reasons concern HTTP/1.1 alone.
    const needsNodeHttp = (lenient || request.headers.has('expect')) && (http2 !== 'only' || dispatcher);
    if (!needsNodeHttp) return undici.send(request, exchange);
    const mayHaveHttp2 = http2 && !lenient && request.origin.startsWith('https:') && !withoutHttp2.has(request.origin);
    return mayHaveHttp2 ? tryHttp2(request, exchange) : throughNodeHttp(request, exchange);
  }

  return {
    name: 'default',
    options: { ...(undici.options as NonNullable<typeof undici.options>), ...lenientOptions },
    supports: { events: true, addressCheck: true, upgrade: true },
    send,
    stats: () => [...undici.stats(), ...(nodeHttp?.stats?.() ?? [])],
    close: async () => void (await Promise.all([undici.close(), nodeHttp?.close?.()])),
  };
}
