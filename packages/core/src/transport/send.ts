import { abortError } from '../abort';
import { invalidOption, StepwireError } from '../errors';
import { framedLength, LENGTH } from '../message/framing';
import type { Request } from '../message/request';
import { createBody, notReplayable } from '../message/request-body';
import type { Response } from '../message/response';
import { normalizeUrl } from '../message/url';
import { adapterInForce } from '../options/override';
import type { Adapter } from '../types/messages';
import { type ExchangeOwner, RunningExchange } from './exchange';
import { meter } from './upload';

/** A larger body is written in pieces even when it is in memory, so that its upload is not timed as a wait for headers. */
const MAX_SINGLE_WRITE = 1024 * 1024;

/** Gives the request an absolute, normalised URL and its body's `content-type`, and the body its `content-length`. */
export function complete(request: Request): Request {
  const { scope } = request;
  let result = request;
  if (request.url !== scope.normalUrl) {
    scope.normalUrl = normalizeUrl(request.url);
    if (scope.normalUrl !== request.url) result = result.with({ url: scope.normalUrl });
  }
  const { body } = request;
  if (!body) return result;
  const stated = body.length === undefined ? request.headers.get('content-length') : null;
  if (stated !== null && LENGTH.test(stated))
    result = result.with({ body: createBody(body, { length: Number(stated) }) });
  const { type } = body;
  return type === undefined || request.headers.has('content-type') ? result : result.withHeader('content-type', type);
}

function refuseUnsendable(request: Request, adapter: Adapter): void {
  const { signals, observers } = request.extras;
  const aborted = signals?.list.find((signal) => signal.aborted);
  if (aborted) throw abortError(aborted, request.state);
  // In a normalised URL, only credentials can keep the path from beginning where the origin ends.
  if (request.url[request.origin.length] !== '/') {
    throw new StepwireError('INVALID_URL', 'credentials in a URL need the auth step');
  }
  if (observers?.some((observer) => observer.checkAddress) && !adapter.supports?.addressCheck) {
    throw invalidOption(`a step must check the address, and the ${adapter.name} adapter cannot tell it`);
  }
  if (observers?.some((observer) => observer.onUpgrade) && !adapter.supports?.upgrade) {
    throw invalidOption(`a step asks for the socket, and the ${adapter.name} adapter cannot hand it over`);
  }
}

/** The request as an adapter takes it: framed by its body alone. */
function forAdapter(request: Request, exchange: RunningExchange): Request {
  const { body, headers } = request;
  const stated = headers.get('content-length');
  const coding = headers.get('transfer-encoding');
  const length = framedLength(body ? body.length : 0, stated, coding);
  const bare =
    stated === null && coding === null
      ? request
      : request.with({ headers: { 'content-length': undefined, 'transfer-encoding': undefined } });
  if (!body || (body.bytes && body.bytes.length === length && length <= MAX_SINGLE_WRITE)) return bare;
  if (body.used && !body.replayable) throw notReplayable();
  return bare.with({ body: meter(body, length, exchange) });
}

/** The centre of the onion: one exchange through the adapter. */
export function send(given: Request, call: ExchangeOwner): Promise<Response> {
  return new Promise((resolve, reject) => {
    let exchange: RunningExchange | undefined;
    try {
      call.throwIfOver();
      const request = complete(given);
      const adapter = adapterInForce(request.options.adapter as Adapter);
      refuseUnsendable(request, adapter);
      exchange = new RunningExchange(request, call, resolve, reject);
      exchange.start(adapter, forAdapter(request, exchange));
    } catch (error) {
      if (exchange) exchange.cancel(error);
      else reject(call.attribute(error, given));
    }
  });
}
