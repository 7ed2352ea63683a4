import { channel } from 'node:diagnostics_channel';
import { isStepwireError } from '@stepwire/core';
import Client from 'undici/lib/dispatcher/client.js';
import type { Pending } from './pending';

// Tracing libraries listen to undici's diagnostics channels. This file makes the channels report failures as undici
// would.

const created = channel('undici:request:create');

const TIMEOUT_CODES: Readonly<Record<string, string>> = {
  connect: 'UND_ERR_CONNECT_TIMEOUT',
  headers: 'UND_ERR_HEADERS_TIMEOUT',
  idle: 'UND_ERR_BODY_TIMEOUT',
};

const ignore = (): true => true;
/** A handler that ignores every event, with the methods that undici 7 and undici 8 each require. */
const IGNORING_HANDLER = {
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

/**
 * Why an exchange was cancelled, as the error that undici would give. Tracing libraries do not count an `AbortError` as
 * a failure.
 */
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
 * Reports a request that never got a socket. stepwire connects before it calls undici, so the channels would miss such a
 * request. It is therefore given to a spare undici client, whose connection fails with the same error.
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
  client.dispatch({ method, path: url.slice(origin.length), headers: userAgent }, IGNORING_HANDLER);
}
