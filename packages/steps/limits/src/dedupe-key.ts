import { type HttpRequest, isSecretName } from '@stepwire/core';
import { isTracingId } from '@stepwire/lib-common';
import { timeoutsOf } from './timeouts';

const numbers = new WeakMap<object, number>();
let count = 0;

function numberOf(value: object): number | undefined {
  if (!numbers.has(value)) numbers.set(value, count++);
  return numbers.get(value);
}

/** Whether it is a GET whose caller wants only the whole body. */
export function isShareable(request: HttpRequest): boolean {
  const { method, body, headers, options } = request;
  if (method !== 'GET' || body || options.stream || headers.has('upgrade')) return false;
  return !Object.values(request.optionsWith('takes-body', 'watches-body')).some(Boolean);
}

/** The options that must be equal: all but those which have done their work by now, or act only on a caller's own copy. */
function optionsThatCount(request: HttpRequest): object {
  const { signal, headers, method, adapter, timeout, ...rest } = request.options;
  const settled = request.optionsWith('url', 'identity', 'caller-only');
  // Each caller keeps to its own total.
  const waits = { ...timeoutsOf(request.options), total: undefined };
  return { ...Object.fromEntries(Object.entries(rest).filter(([name]) => !(name in settled))), waits };
}

/** A text that is the same for two requests only if one user makes both, and they would be sent alike. */
export function dedupeKey(request: HttpRequest): string {
  // Another client may have other steps further in, and its options are all that tells it apart.
  const route = [request.clientOptions, request.options.adapter as object].map(numberOf);
  const headers = [...request.headers]
    .filter(([name]) => !isTracingId(name) || isSecretName(name, request.options.sensitiveHeaders))
    .sort(([a], [b]) => (a < b ? -1 : Number(a > b)));
  const key = [request.url, request.trusted, route, headers, optionsThatCount(request)];
  // Under a name that no step or option has, since it would take the place of that one's identity.
  return request.with({ identity: { 'dedupe key': key } }).identity.text();
}
