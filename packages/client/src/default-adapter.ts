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

/** Sends through undici as a rule, and through node-http, loaded on first use, what undici cannot do. */
export function defaultAdapter(): Adapter<DefaultAdapterOptions> {
  const undici = undiciAdapter();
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

  function send(request: Request, exchange: Exchange): Promise<HttpResponse> {
    const { lenient, http2, dispatcher } = request.options;
    // Both reasons concern HTTP/1.1 alone.
    const needsNodeHttp = (lenient || request.headers.has('expect')) && (http2 !== 'only' || dispatcher);
    if (!needsNodeHttp) return undici.send(request, exchange);
    if (lenient || !http2 || !request.origin.startsWith('https:')) return throughNodeHttp(request, exchange);
    // Only the handshake can tell whether the server has HTTP/2. If not, undici refuses before it sends.
    return undici
      .send(request, exchange)
      .catch((error) =>
        isStepwireError(error, 'INVALID_OPTION') ? throughNodeHttp(request, exchange) : Promise.reject(error),
      );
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
