import { Request } from '../message/request';
import type { Response } from '../message/response';
import { noop } from '../values';
import { Call } from './call';
import type { Layer } from './layer';

/** Runs `inner` as a call of its own, which may outlive `parent`. The client's `close` waits for it. */
export function inBackground(inner: Layer, request: Request, parent: Call): Promise<Response> {
  const call = new Call(parent.rules, parent.clientOptions, parent.callOptions, { ...parent.state }, parent.activity);
  const { method, url, origin, headers, body, trusted, extras } = request;
  const options = { ...request.options, signal: undefined };
  const pending = call.run(
    inner,
    new Request(call, method, url, origin, headers, body, options, trusted, extras),
    true,
  );
  pending.catch(noop);
  return pending;
}
