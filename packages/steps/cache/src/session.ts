import type { HttpRequest } from '@stepwire/core';
import { directivesOf } from './fields';
import type { Head } from './format';
import { type Rules, usesTtl } from './rules';

/** A cookie's name and value. */
export type CookiePair = readonly [name: string, value: string];

function pairOf(text: string): CookiePair {
  const at = text.indexOf('=');
  return [text.slice(0, Math.max(at, 0)).trim(), text.slice(at + 1).trim()];
}

/** The cookies that a request carries. */
export function sentCookies({ headers }: HttpRequest): CookiePair[] {
  return headers.getAll('cookie').flatMap((field) => field.split(';').map(pairOf));
}

/**
 * Whether a private response, or one kept by `ttl`, gives its caller's jar a new cookie. That caller will send other
 * cookies from now on, so the entry could only serve someone else, such as the next user whose jar is still empty.
 */
export function startsSession(request: HttpRequest, head: Head, rules: Rules): boolean {
  const { headers } = head;
  if (!request.roles.includes('session')) return false;
  if (directivesOf(headers.get('cache-control')).get('private') !== '' && !usesTtl(head, rules)) return false;
  const sent = new Set(sentCookies(request).map((pair) => pair.join('=')));
  return headers
    .getAll('set-cookie')
    .map((field) => pairOf(field.split(';', 1)[0] ?? ''))
    .some((pair) => pair[1] !== '' && !sent.has(pair.join('=')));
}
