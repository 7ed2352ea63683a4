import { type ByName, defineState, type HttpRequest, normalizeUrl, StepwireError } from '@stepwire/core';
import { checkFieldList, encodeText, isTextual, leafText, recordOf } from '@stepwire/lib-fields';

/** The value of one placeholder. An object is written with its `toJSON` or its own `toString`. */
type PathValue = string | number | bigint | boolean | object | undefined;

/** Values for a path's placeholders: an object, a `Map` or a `URLSearchParams`. */
export type PathParams = ByName<PathValue>;

type Values = Readonly<Record<string, unknown>>;

const PARTS = /^(\s*[a-z][a-z\d+.-]*:\/\/[^/?#]*)?([^?#]*)(.*)$/is;
const PLACEHOLDER = /^:([A-Za-z_]\w*)|\{(\+?)([A-Za-z_][\w.-]*)\}/g;
/** Matches a placeholder whose braces are percent-encoded, as they are in the path of a `URL` object. */
const ENCODED = /%7B(\+?)([A-Za-z_][\w.-]*)%7D/g;

export function checkPathParams(value: unknown): true | string {
  return (!Array.isArray(value) && checkFieldList(value) === true) || 'an object or a Map';
}

function textOf(values: Values, name: string): string {
  const value: unknown = Object.hasOwn(values, name) ? values[name] : undefined;
  const isObject = typeof value === 'object' && value !== null;
  if ((isObject && !isTextual(value)) || Number.isNaN(value)) {
    throw new StepwireError('INVALID_OPTION', `"${name}" in pathParams must be a string or a number`);
  }
  const text = value === undefined ? '' : leafText(value, name, 'pathParams');
  if (text === '') throw new StepwireError('INVALID_OPTION', `pathParams has no value for "${name}"`);
  return text;
}

/**
 * Turns encoded placeholders back into `{name}`. Encoded braces may also be data, so they are decoded only around a
 * name that has a value and no other placeholder.
 */
function withBraces(path: string, values: Values): string {
  if (!path.includes('%7B')) return path;
  const placeholders = path.split('/').flatMap((segment) => [...segment.matchAll(PLACEHOLDER)]);
  const placed = new Set(placeholders.map(([, colon, , braced]) => colon ?? braced));
  return path.replace(ENCODED, (match, plus: string, name: string) =>
    Object.hasOwn(values, name) && !placed.has(name) ? `{${plus}${name}}` : match,
  );
}

function fillSegment(segment: string, values: Values): string {
  const filled = segment.replace(PLACEHOLDER, (_match, colon?: string, plus?: string, braced?: string): string => {
    const text = textOf(values, colon ?? braced ?? '');
    return plus ? text.split('/').map(encodeText).join('/') : encodeText(text);
  });
  // A dot segment is refused because encoding would not help: servers and `URL` both read %2E%2E as "..".
  if (filled !== segment && /(?:^|\/)(?:\.|%2e){1,2}(?:\/|$)/i.test(filled)) {
    throw new StepwireError('INVALID_OPTION', `pathParams would put a "." or ".." segment in place of "${segment}"`);
  }
  return filled;
}

type PathRequest = HttpRequest<{ pathParams: PathParams }>;

/** The path as it was before its placeholders were filled. Telemetry names a span by it. */
const paramsState = /* @__PURE__ */ defineState<{ template: string }>('params');

function fill(path: string, values: Values): string {
  return path
    .split('/')
    .map((segment) => fillSegment(segment, values))
    .join('/');
}

/** Fills the placeholders in the URL's path. The host and the query are left alone. */
export function withPathParams(url: string, request: PathRequest): string {
  const { pathParams } = request.options;
  if (!pathParams) return url;
  const values = recordOf(pathParams);
  const [, authority = '', written = '', rest = ''] = PARTS.exec(url) ?? [];
  const template = withBraces(written, values);
  const filled = fill(template, values);
  if (filled === template) return url;
  paramsState.set(request, { template });
  return authority + filled + rest;
}

/** Fills the path anew, after an inner step has changed `pathParams`. */
export function reapplyPath(request: PathRequest, before: PathRequest): HttpRequest {
  const template = paramsState.get(request)?.template;
  let { url } = request;
  if (template !== undefined) {
    const [, authority = '', path = '', rest = ''] = PARTS.exec(url) ?? [];
    const filled = fill(template, recordOf(before.options.pathParams ?? {}));
    if (normalizeUrl(authority + filled) !== normalizeUrl(authority + path)) {
      throw new StepwireError('INVALID_OPTION', 'a step changed "pathParams" too late, after the path was rewritten');
    }
    url = authority + template + rest;
  }
  return request.with({ url: withPathParams(url, request) });
}
