import { isStepwireError } from '@stepwire/core';

/** The wait until the server sends `retry:`. */
export const DEFAULT_DELAY = 3000;
const FIRST_BACKOFF = 100;
const MAX_BACKOFF = 30_000;

/** Whether the connection was lost, as opposed to refused by the server or ended by the caller. */
export function isLostConnection(error: unknown): boolean {
  if (isStepwireError(error, 'TIMEOUT')) return error.phase !== 'total';
  return isStepwireError(error, 'NETWORK') || isStepwireError(error, 'TRUNCATED');
}

/** The server's delay, or more after `failures` failed tries in a row, so that `retry: 0` cannot spin on a dead host. */
export function reconnectDelay(delay: number, failures: number): number {
  return failures === 0 ? delay : Math.max(delay, Math.min(FIRST_BACKOFF * 2 ** (failures - 1), MAX_BACKOFF));
}

/** `id` as UTF-8, one character for each byte. Nothing for an id that is empty, or that no header can carry. */
export function lastEventIdHeader(id: string): string | undefined {
  const value = Array.from(new TextEncoder().encode(id), (byte) => String.fromCharCode(byte)).join('');
  return /^[\t\x20-\x7e\x80-\xff]+$/.test(value) ? value : undefined;
}
