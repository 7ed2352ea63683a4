import { type ByName, StepwireError } from '@stepwire/core';
import { checkFieldList, encodeText, isTextual, leafText } from '@stepwire/lib-fields';

/** An object counts by its `toJSON` or its own `toString`. */
type PathValue = string | number | bigint | boolean | object | undefined;

/** Values for a path's placeholders: an object, a `Map` or a `URLSearchParams`. */
export type PathParams = ByName<PathValue>;

type Values = Readonly<Record<string, unknown>>;

const PARTS = /^(\s*[a-z][a-z\d+.-]*:\/\/[^/?#]*)?([^?#]*)(.*)$/is;
const PLACEHOLDER = /^:([A-Za-z_]\w*)|\{(\+?)([A-Za-z_][\w.-]*)\}/g;
/** A `URL` encodes the braces in its path. */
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

/** Encoded braces may also be data, so they count only around a name that has a value and no other placeholder. */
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
  // Encoding cannot save these: servers and URL alike read %2E%2E as "..".
  if (filled !== segment && /(?:^|\/)(?:\.|%2e){1,2}(?:\/|$)/i.test(filled)) {
    throw new StepwireError('INVALID_OPTION', `pathParams would put a "." or ".." segment in place of "${segment}"`);
  }
  return filled;
}

/** Fills the placeholders of the path alone. If there were any, `onTemplate` gets the path as it was. */
export function fillPath(url: string, values: Values, onTemplate: (template: string) => void): string {
  const [, authority = '', written = '', rest = ''] = PARTS.exec(url) ?? [];
  const path = withBraces(written, values);
  const filled = path
    .split('/')
    .map((segment) => fillSegment(segment, values))
    .join('/');
  if (filled === path) return url;
  onTemplate(path);
  return authority + filled + rest;
}
