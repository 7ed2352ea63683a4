import {
  type Adapter,
  createBody,
  createRequest,
  type Exchange,
  type HttpRequest,
  type HttpResponse,
  StepwireError,
} from '@stepwire/core';
import type { Dispatcher } from './detect';

// A mock that lets a request through opens the connection itself, and knows nothing of a proxy, a dispatcher or a
// guard. So such a request is only shown to the mock. If the mock neither answers nor refuses, it is sent as usual.

/** The same request, with its body in memory, since it may be sent twice. */
export async function buffered<R extends HttpRequest>(request: R): Promise<R> {
  const { body } = request;
  if (!body || body.bytes) return request;
  const parts: Uint8Array<ArrayBuffer>[] = [];
  for await (const chunk of body.open()) parts.push(chunk as Uint8Array<ArrayBuffer>);
  return request.with({ body: createBody(Buffer.concat(parts), { type: body.type }) }) as R;
}

/** The request without its connection options, and with `options`. */
export function bare({ method, url, headers, body }: HttpRequest, options: object = {}): HttpRequest {
  return createRequest(url, { method, headers, body, ...options });
}

function changed(exchange: Exchange, changes: Partial<Exchange>): Exchange {
  return new Proxy(exchange, {
    get(target, name: keyof Exchange): unknown {
      if (name in changes) return changes[name];
      const value = target[name];
      return typeof value === 'function' ? value.bind(target) : value;
    },
  });
}

/** Gives the agent's answer, or `undefined` if it would let the request through. */
export async function askMockAgent(
  agent: Dispatcher,
  undici: Adapter,
  request: HttpRequest,
  exchange: Exchange,
): Promise<HttpResponse | undefined> {
  // A mock ignores this limit. The real client behind it refuses it, before it connects.
  const dispatch = (options: object, handler: never): unknown =>
    agent.dispatch({ ...options, headersTimeout: -1 } as never, handler);
  const dispatcher: unknown = Object.create(agent, { dispatch: { value: dispatch } });
  try {
    return await undici.send(bare(request, { dispatcher }), changed(exchange, { checkAddress: undefined }));
  } catch (error) {
    if ((error as { cause?: Error }).cause?.message === 'invalid headersTimeout') return undefined;
    throw error;
  }
}

/**
 * The request as nock and msw can read it. They cannot read a CONNECT, and any other method tells as well whether the
 * host may be reached. And they wait for the body before they answer, so the body must not wait for them.
 */
function shown(request: HttpRequest, options: object = {}): HttpRequest {
  const method = request.method === 'CONNECT' ? 'OPTIONS' : request.method;
  return bare(request, { ...options, method }).with({ headers: { expect: null } });
}

/** Gives the answer of `ask`, or `undefined` if it fails with the error that it is given. */
async function unlessPassed(
  exchange: Exchange,
  ask: (passed: Error) => Promise<HttpResponse>,
): Promise<HttpResponse | undefined> {
  const passed = new StepwireError('NETWORK', 'the mock let the request through');
  try {
    return await ask(passed);
  } catch (error) {
    if (error !== passed && (error as { cause?: { syscall?: string } }).cause?.syscall !== 'bind') throw error;
    exchange.unsent();
    return undefined;
  }
}

/** Gives the answer of nock 14 or msw 2, or `undefined` if it would let the request through. */
export function askInterceptor(
  nodeHttp: Adapter,
  request: HttpRequest,
  exchange: Exchange,
): Promise<HttpResponse | undefined> {
  return unlessPassed(exchange, (passed) => {
    const connecting = (): never => {
      throw passed;
    };
    return nodeHttp.send(shown(request), changed(exchange, { connecting, checkAddress: undefined }));
  });
}

/** The same for nock 15 or msw 3. */
export function askSocketMock(
  nodeHttp: Adapter,
  closedAgents: (error: Error) => object,
  request: HttpRequest,
  exchange: Exchange,
): Promise<HttpResponse | undefined> {
  return unlessPassed(exchange, (passed) =>
    nodeHttp.send(shown(request, { agent: closedAgents(passed) }), changed(exchange, { checkAddress: undefined })),
  );
}
