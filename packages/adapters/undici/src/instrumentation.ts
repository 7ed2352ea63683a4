import { channel } from 'node:diagnostics_channel';
import { isStepwireError } from '@stepwire/core';
import Client from 'undici/lib/dispatcher/client.js';
import type { Pending } from './pending';

// What undici's diagnostics channels, and so the tracing libraries that listen to them, are told.

const created = channel('undici:request:create');

const TIMEOUT_CODES: Readonly<Record<string, string>> = {
  connect: 'UND_ERR_CONNECT_TIMEOUT',
  headers: 'UND_ERR_HEADERS_TIMEOUT',
  idle: 'UND_ERR_BODY_TIMEOUT',
};

const ignore = (): true => true;
/** A handler in the forms of both undici 7 and 8. */
const DEAF = {
  onConnect: ignore,
  onHeaders: ignore,
  onData: ignore,
  onComplete: ignore,
  onError: ignore,
  onRequestStart: ignore,
  onResponseStart: ignore,
  onResponseData: ignore,
  onResponseEnd: ignore,
  onResponseError: ignore,
};

/** Why an exchange was cancelled, in undici's terms. A listener takes an `AbortError` for no failure. */
export function undiciReason(reason: unknown): Error {
  if (isStepwireError(reason, 'TIMEOUT')) {
    return Object.assign(new Error(`the ${reason.phase} timeout ran out`), {
      name: 'TimeoutError',
      code: TIMEOUT_CODES[reason.phase] ?? 'TIMEOUT',
    });
  }
  if (isStepwireError(reason) && reason.code !== 'ABORTED') return reason;
  return Object.assign(new Error('the request was aborted'), { name: 'AbortError', code: 'UND_ERR_ABORTED' });
}

/**
 * undici meets a request only once it has a socket. So that listeners hear of one that got none, it is given to a
 * client whose connection fails in the same way.
 */
export function reportUnconnected({ request, exchange }: Pending, error: unknown): void {
  if (!created.hasSubscribers) return;
  let failure = error as Error;
  if (exchange.cancelled) {
    exchange.onCancel((reason) => {
      failure = undiciReason(reason);
    });
  }
  const { origin, method, url, headers } = request;
  const client = new Client(origin, { connect: (_options, callback): void => callback(failure, null) });
  const userAgent = headers.has('user-agent') ? ['user-agent', headers.get('user-agent') as string] : [];
  client.dispatch({ method, path: url.slice(origin.length), headers: userAgent }, DEAF);
}
