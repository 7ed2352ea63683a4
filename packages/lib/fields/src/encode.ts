import { type ArrayFormat, type Fields, flatten, leafText } from './flatten';

const UNRESERVED = /^[\w.~-]*$/;

/**
 * Percent-encodes all but RFC 3986's unreserved characters. Half a surrogate pair becomes U+FFFD, as in UTF-8 anywhere.
 */
export function encodeText(text: string): string {
  if (UNRESERVED.test(text)) return text;
  return encodeURIComponent(text.replace(/\p{Cs}/gu, '\uFFFD')).replace(
    /[!'()*]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

function encodeLeaf(leaf: unknown, name: string, option: string): string {
  // A safe integer has only digits and a minus sign.
  return Number.isSafeInteger(leaf) ? `${leaf}` : encodeText(leafText(leaf, name, option));
}

/** Writes fields as a query string, without the `?`. */
export function encodeFields(fields: Fields, format: ArrayFormat, option: string): string {
  let query = '';
  flatten(fields, format, option, (name, leaf) => {
    const value = Array.isArray(leaf)
      ? leaf.map((item) => encodeLeaf(item, name, option)).join(',')
      : encodeLeaf(leaf, name, option);
    query += `${query === '' ? '' : '&'}${encodeText(name)}=${value}`;
  });
  return query;
}
