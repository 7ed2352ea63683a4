import type { PoolOptions } from '@stepwire/lib-connect';
import { MAX_DELAY } from '@stepwire/lib-wait';

const DEFAULT_IDLE_TIME = 4000;
const MAX_HINTED_TIME = 600_000;
/** A socket is given up this long before the server would close it, so that no request meets the close. */
const MARGIN = 2000;

/** How long to keep an idle socket. The server's `keep-alive` hint replaces the default, and can shorten a setting. */
export function idleTime(keepAlive: PoolOptions['keepAlive'] = true, hint = ''): number {
  const seconds = /timeout=(\d+)/i.exec(hint)?.[1];
  const hinted = seconds === undefined ? undefined : Number(seconds) * 1000 - MARGIN;
  if (keepAlive === true) return Math.min(hinted ?? DEFAULT_IDLE_TIME, MAX_HINTED_TIME);
  return Math.min(Number(keepAlive), hinted ?? MAX_DELAY, MAX_DELAY);
}
