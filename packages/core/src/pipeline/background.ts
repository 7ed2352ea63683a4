import { Request } from '../message/request';
import type { Response } from '../message/response';
import { noop } from '../values';
import { Call, type Layer } from './call';

/** Runs `inner` as a call of its own, which may outlive `parent`. The client's `close` waits for it. */
export function inBackground(inner: Layer, request: Request, parent: Call): Promise<Response> {
  const call = new Call(parent.rules, parent.clientOptions, parent.callOptions, { ...parent.state }, parent.lifetime);
  const { method, url, origin, headers, body, trusted, extras } = request;
  const options = { ...request.options, signal: undefined };
  const own = new Request(call, method, url, origin, headers, body, options, trusted, extras);
  const pending = call.run(inner, own, true);
  pending.catch(noop);
  return pending;
}
