import { originOf, StepwireError } from '@stepwire/core';
import { isUrl, onPage } from '@stepwire/lib-common';

const EXPECTED = 'an absolute URL that begins with http:// or https://, or on a web page a path such as /api';

/**
 * Matches a base that is a path on the current page. `//host` is excluded: core judges from the text alone whether a
 * client changes origin, and would miss that host.
 */
const PATH = /^(?:\/(?![/\\\s])|\.\.?(?:\/|$))/;

function absolute(base: string): string | undefined {
  if (originOf(base) !== '') return base;
  const url = PATH.test(base) ? onPage(base) : undefined;
  return url !== undefined && originOf(url) !== '' ? url : undefined;
}

export function checkBase(value: unknown): true | string {
  return ((typeof value === 'string' || isUrl(value)) && absolute(String(value)) !== undefined) || EXPECTED;
}

/** The base as an absolute URL. A path is resolved for each request, since the page may have moved. */
export function resolveBase(base: string | URL): string {
  const text = String(base);
  const url = text[0] !== 'h' && PATH.test(text) ? absolute(text) : text;
  if (url === undefined) throw new StepwireError('INVALID_OPTION', `the option "baseUrl" must be ${EXPECTED}`);
  return url;
}
