import { type Requester, StepwireError } from '@stepwire/core';
import { tagOf } from '@stepwire/lib-common';

export function refuse(message: string): never {
  throw new StepwireError('INVALID_OPTION', message);
}

/** Whether `value` is an object literal or an instance. A Map, a URL or a promise is not: it would be read as `{}`. */
export function isRecord(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false;
  return !(Symbol.iterator in value || 'then' in value || ['URL', 'AbortSignal'].includes(tagOf(value)));
}

/** Validates the options given to the function `owner`. A falsy value, as from `condition && { … }`, means none. */
export function optionsOf<T extends object>(owner: string, options: T | null | undefined): Partial<T> {
  if (!options) return {};
  return isRecord(options) ? options : refuse(`the options of ${owner} must be an object of names and values`);
}

export function checkClient(owner: string, client: Requester): void {
  if (typeof client?.request !== 'function') refuse(`${owner} takes a client first: ${owner}(client, url, options)`);
}

/**
 * Copies iterable headers into an array. They are sent with several requests, and an iterator can be read only once.
 */
export function reusable<T>(headers: T): T {
  const isList = typeof headers === 'object' && headers !== null && Symbol.iterator in headers;
  return isList ? ([...(headers as Iterable<unknown>)] as T) : headers;
}
