import { directivesOf, namesOf } from './fields';
import type { Head } from './format';

/** The settings that decide what a cache may reuse. */
export interface Rules {
  readonly shared: boolean;
  /** The lifetime of a successful response that states none, in milliseconds. */
  readonly ttl: number | undefined;
}

/** The successes that RFC 9110, section 15.1 lets a cache reuse without being told to. A 202 is not one. */
const SUCCESSES: readonly number[] = [200, 203, 204];

/** Whether the response's lifetime is the cache's `ttl`, since the server gave it none. */
export function usesTtl({ status, headers }: Head, { shared, ttl }: Rules): boolean {
  if (ttl === undefined || !SUCCESSES.includes(status) || headers.has('expires')) return false;
  const directives = directivesOf(headers.get('cache-control'));
  if (directives.has('max-age') || (shared && directives.has('s-maxage'))) return false;
  return directives.get('no-cache') !== '' && !namesOf(headers.get('pragma')).includes('no-cache');
}
