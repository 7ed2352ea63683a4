import { StepwireError } from '@stepwire/core';
import { encodeText } from '@stepwire/lib-fields';

/** Values for a path's placeholders. */
export type PathParams = { readonly [name: string]: string | number | bigint | boolean | undefined };

const PARTS = /^(\s*[a-z][a-z\d+.-]*:\/\/[^/?#]*)?([^?#]*)(.*)$/is;
const PLACEHOLDER = /^:([A-Za-z_]\w*)|\{(\+?)([A-Za-z_][\w.-]*)\}/g;

function textOf(values: PathParams, name: string): string {
  const value: unknown = Object.hasOwn(values, name) ? values[name] : undefined;
  if (value === undefined || value === null || value === '') {
    throw new StepwireError('INVALID_OPTION', `pathParams has no value for "${name}"`);
  }
  if (typeof value === 'object' || typeof value === 'function' || typeof value === 'symbol' || Number.isNaN(value)) {
    throw new StepwireError('INVALID_OPTION', `"${name}" in pathParams must be a string or a number`);
  }
  return String(value);
}

function fillSegment(segment: string, values: PathParams): string {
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
export function fillPath(url: string, values: PathParams, onTemplate: (template: string) => void): string {
  const [, authority = '', path = '', rest = ''] = PARTS.exec(url) ?? [];
  const filled = path
    .split('/')
    .map((segment) => fillSegment(segment, values))
    .join('/');
  if (filled === path) return url;
  onTemplate(path);
  return authority + filled + rest;
}
