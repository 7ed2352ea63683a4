import type { Duplex } from 'node:stream';
import {
  type CallOptions,
  defineStep,
  type HttpResponse,
  type Requester,
  type Step,
  StepwireError,
} from '@stepwire/core';

/** The server's answer, and the socket, which is now yours to use and to close. */
export interface Upgraded {
  readonly response: HttpResponse;
  readonly socket: Duplex;
}

/** What to upgrade to. Give `protocol` or `tunnel`, or else set the `upgrade` header or the method yourself. */
export interface UpgradeOptions {
  /** The protocol to switch to, such as `websocket`. */
  protocol?: string | undefined;
  /** The `host:port` that the server at the URL is to CONNECT to. */
  tunnel?: string | undefined;
}

function takeSocket({ protocol, tunnel }: UpgradeOptions, onUpgrade: (socket: unknown) => void): Step {
  return defineStep({
    name: 'upgrade',
    phase: 'prepare',
    onRequest(given) {
      const headers = { ...(protocol && { upgrade: protocol }), ...(tunnel && { host: tunnel }) };
      const request = given.with({ headers, observer: { onUpgrade }, ...(tunnel && { method: 'CONNECT' }) });
      if ((request.method === 'CONNECT') === request.headers.has('upgrade')) {
        throw new StepwireError('INVALID_OPTION', 'upgrade() needs either protocol or tunnel');
      }
      return request.method === 'CONNECT' ? request : request.withHeader('connection', 'upgrade');
    },
  });
}

/**
 * Makes a call through the client's steps, and hands over the socket after a 101 or a successful CONNECT.
 * Any other answer is `STATUS`. The URL may begin with `ws://` or `wss://`.
 *
 * @example
 * const { socket } = await upgrade(client, '/containers/7/attach', { method: 'POST', protocol: 'tcp' });
 */
export async function upgrade<O extends object>(
  client: Requester<O>,
  url: string | URL,
  options?: CallOptions<O> & UpgradeOptions,
): Promise<Upgraded> {
  const { protocol, tunnel, steps = [], ...rest } = (options ?? {}) as CallOptions<object> & UpgradeOptions;
  let socket: Duplex | undefined;
  const step = takeSocket({ protocol, tunnel }, (taken) => {
    // A step may have sent the request twice. Only the last socket reaches the caller, so close an earlier one.
    socket?.destroy();
    // Until the caller has the socket, an `error` event would have no listener and would crash the process.
    socket = (taken as Duplex).on('error', () => {});
  });
  try {
    const target = String(url).replace(/^ws(s?):/i, 'http$1:');
    const response = await (client as Requester).request(target, { ...rest, steps: [steps, step] });
    if (socket) return { response, socket };
    await response.body.cancel();
    const error = new StepwireError('STATUS', `the server answered ${response.status} and did not switch protocols`, {
      response,
    });
    throw Object.assign(error, { sent: true });
  } catch (error) {
    socket?.destroy();
    throw error;
  }
}
