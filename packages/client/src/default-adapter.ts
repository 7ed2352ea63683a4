import { type FetchOptions, fetchAdapter } from '@stepwire/adapter-fetch';
import { type UndiciOptions, undiciAdapter } from '@stepwire/adapter-undici';
import {
  type Adapter,
  type Exchange,
  type HttpRequest,
  type HttpResponse,
  isStepwireError,
  StepwireError,
} from '@stepwire/core';
import { loaded } from '@stepwire/lib-common';
import { type Declarations, type LenientOptions, lenientOptions, ownOptionsFilter } from '@stepwire/lib-net-options';
import { schedulerIsFaked } from '@stepwire/lib-wait';
import { askInterceptor, askMockAgent, askSocketMock, bare, buffered } from './ask-mocks';
import { type Dispatcher, globalMockAgent, isMockAgent, mocked } from './mocks';

/** The options that the default adapter adds. */
export interface DefaultAdapterOptions extends UndiciOptions, LenientOptions, FetchOptions {}

type Request = HttpRequest<DefaultAdapterOptions>;

const MAX_ORIGINS = 1000;

function invalid(message: string): StepwireError {
  return new StepwireError('INVALID_OPTION', message);
}

/** Chooses a transport for each request: undici as a rule, node-http for what undici cannot do, or a test's mock. */
export function defaultAdapter(): Adapter<DefaultAdapterOptions> {
  const undici = undiciAdapter();
  const fetcher = fetchAdapter();
  const connectionOptions = { ...(undici.options as Declarations<UndiciOptions>), ...lenientOptions };
  const withoutHttp2 = new Set<string>();
  let nodeHttp: Adapter | undefined;

  /** The first thing about the request that only a connection of ours can honour. */
  function connectionNeed({ options }: Request, exchange: Exchange): string | undefined {
    const name = Object.keys(connectionOptions).find((each) => options[each as keyof DefaultAdapterOptions]);
    if (name) return `the option "${name}"`;
    return exchange.checkAddress ? 'a step that checks the address' : exchange.upgrade && 'an upgrade';
  }

  async function loadNodeHttp(): Promise<Adapter> {
    const { nodeHttpAdapter } = await loaded(import('@stepwire/adapter-node-http'), 'the node-http adapter');
    nodeHttp ??= nodeHttpAdapter();
    return nodeHttp;
  }

  async function throughNodeHttp(request: Request, exchange: Exchange): Promise<HttpResponse> {
    if (request.options.dispatcher) {
      const what = request.options.lenient ? 'the option "lenient"' : 'the header "expect"';
      throw invalid(`${what} needs node:http, and so cannot go with "dispatcher"`);
    }
    return (nodeHttp ?? (await loadNodeHttp())).send(request, exchange);
  }

  function throughFetch(request: Request, exchange: Exchange): Promise<HttpResponse> {
    const need = connectionNeed(request, exchange);
    if (need) throw invalid(`the option "fetchInit" needs fetch, and so cannot go with ${need}`);
    exchange.connected();
    return fetcher.send(request, exchange);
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

  function toNetwork(request: Request, exchange: Exchange): Promise<HttpResponse> {
    const { lenient, http2, dispatcher, fetchInit } = request.options;
    if (fetchInit) return throughFetch(request, exchange);
    if (!http2 && !dispatcher && schedulerIsFaked()) return throughNodeHttp(request, exchange);
    // Both reasons concern HTTP/1.1 alone.
    const needsNodeHttp = (lenient || request.headers.has('expect')) && (http2 !== 'only' || dispatcher);
    if (!needsNodeHttp) return undici.send(request, exchange);
    const mayHaveHttp2 = http2 && !lenient && request.origin.startsWith('https:') && !withoutHttp2.has(request.origin);
    return mayHaveHttp2 ? tryHttp2(request, exchange) : throughNodeHttp(request, exchange);
  }

  async function toSocketMock(given: Request, exchange: Exchange): Promise<HttpResponse> {
    const { closedAgents, openAgents } = await loaded(import('./socket-mocks'), 'the support for nock and msw');
    const adapter = await loadNodeHttp();
    const beyondIt = connectionNeed(given, exchange) || given.method === 'CONNECT' || given.headers.has('expect');
    if (!beyondIt) return adapter.send(bare(given, { agent: openAgents }), exchange);
    const request = await buffered(given);
    return (await askSocketMock(adapter, closedAgents, request, exchange)) ?? toNetwork(request, exchange);
  }

  async function toInterceptor(given: Request, exchange: Exchange): Promise<HttpResponse> {
    const { http2, dispatcher, proxy, fetchInit } = given.options;
    // nock and msw see fetch by themselves.
    if (fetchInit) return throughFetch(given, exchange);
    if (mocked() === 'sockets') return toSocketMock(given, exchange);
    const beyondIt = http2 || dispatcher || proxy || exchange.upgrade || given.method === 'CONNECT';
    if (!beyondIt) return throughNodeHttp(given, exchange);
    const request = await buffered(given);
    return (await askInterceptor(await loadNodeHttp(), request, exchange)) ?? toNetwork(request, exchange);
  }

  async function toMockAgent(agent: Dispatcher, given: Request, exchange: Exchange): Promise<HttpResponse> {
    const { options, headers } = given;
    const beyondIt = mocked() || connectionNeed(given, exchange) || options.fetchInit || headers.has('expect');
    if (!beyondIt) return undici.send(bare(given, { dispatcher: agent }), exchange);
    const request = await buffered(given);
    const answer = await askMockAgent(agent, undici, request, exchange);
    return answer ?? (mocked() ? toInterceptor(request, exchange) : toNetwork(request, exchange));
  }

  const options = { ...connectionOptions, ...(fetcher.options as Declarations<FetchOptions>) };
  const withOwnOptions = ownOptionsFilter(options);

  function send(given: Request, exchange: Exchange): Promise<HttpResponse> {
    const request = withOwnOptions(given);
    if (isMockAgent(request.options.dispatcher)) return toNetwork(request, exchange);
    const agent = globalMockAgent();
    if (agent) return toMockAgent(agent, request, exchange);
    return mocked() ? toInterceptor(request, exchange) : toNetwork(request, exchange);
  }

  return {
    name: 'default',
    options,
    supports: { events: true, addressCheck: true, upgrade: true },
    send,
    stats: () => [...undici.stats(), ...(nodeHttp?.stats?.() ?? [])],
    close: async () => void (await Promise.all([undici.close(), nodeHttp?.close?.()])),
  };
}
