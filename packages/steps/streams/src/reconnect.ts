import { type HttpResponse, isStepwireError } from '@stepwire/core';

/** The delay before reconnecting, unless the server has set one with `retry:`. */
export const DEFAULT_DELAY = 3000;
const FIRST_BACKOFF = 100;
const MAX_BACKOFF = 30_000;
/** What a gateway answers while the server behind it restarts. */
const OUTAGES: readonly number[] = [502, 503, 504];

/** Whether the connection was lost, as opposed to refused by the server or ended by the caller. */
export function isLostConnection(error: unknown): boolean {
  if (isStepwireError(error, 'TIMEOUT')) return error.phase !== 'total';
  return isStepwireError(error) && ['NETWORK', 'TRUNCATED', 'CIRCUIT_OPEN'].includes(error.code);
}

/**
 * The 502, 503 or 504 response that caused `error`, if any. On a client that accepts any status, the error is `DECODE`
 * and not `STATUS`.
 */
export function outageOf(error: unknown): HttpResponse | undefined {
  if (!isStepwireError(error, 'STATUS') && !isStepwireError(error, 'DECODE')) return undefined;
  return error.response && OUTAGES.includes(error.response.status) ? error.response : undefined;
}

/**
 * The server's delay, or more after `failures` failed tries in a row, so that `retry: 0` cannot spin on a dead host.
 */
export function reconnectDelay(delay: number, failures: number): number {
  return failures === 0 ? delay : Math.max(delay, Math.min(FIRST_BACKOFF * 2 ** (failures - 1), MAX_BACKOFF));
}

/**
 * The `last-event-id` value: `id` in UTF-8, one character for each byte. `undefined` if `id` is empty or not valid in a
 * header.
 */
export function lastEventIdHeader(id: string): string | undefined {
  const value = Array.from(new TextEncoder().encode(id), (byte) => String.fromCharCode(byte)).join('');
  return /^[\t\x20-\x7e\x80-\xff]+$/.test(value) ? value : undefined;
}
