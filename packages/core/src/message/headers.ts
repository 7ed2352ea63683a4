import { brand, HEADERS, hasBrand } from '../brand';
import { invalidOption } from '../errors';
import { keepFromProxies } from '../hidden';
import { redactHeaders } from '../redact';
import { isSecretName, markSensitive, sensitiveNamesOf } from '../secrets';
import type { HeadersInput, HeaderValue, HttpHeaders } from '../types/content';
import { append, isPlainObject, kindOf, tagOf } from '../values';
import { latin1 } from './bytes';

/** What a header's name may be (RFC 9110, section 5.6.2). */
export const TOKEN: RegExp = /^[!#$%&'*+.^`|~\w-]+$/;
/** RFC 9110, section 5.5. */
const FORBIDDEN_IN_VALUE = /[^\t\x20-\x7e\x80-\xff]/;

/** A header's name or value. A received one stays as bytes until it is read, since most never are. */
type Text = string | Uint8Array;

function lower(code: number): number {
  return code >= 65 && code <= 90 ? code + 32 : code;
}

/** Compares names without `toLowerCase`, which was most of the cost of looking a header up. */
function matches(text: Text, name: string): boolean {
  if (text.length !== name.length) return false;
  if (text === name) return true;
  for (let i = 0; i < name.length; i++) {
    const code = typeof text === 'string' ? text.charCodeAt(i) : (text[i] as number);
    if (lower(code) !== lower(name.charCodeAt(i))) return false;
  }
  return true;
}

function find(fields: readonly Text[], name: string, from: number): number {
  for (let i = from; i < fields.length; i += 2) if (matches(fields[i] as Text, name)) return i;
  return -1;
}

/** The text last decoded of each length up to 63. Responses repeat their values, and comparing is quicker than decoding. */
const recentTexts: string[] = Array(64).fill('');

function asString(text: Text): string {
  if (typeof text === 'string') return text;
  const { length } = text;
  if (length >= recentTexts.length) return latin1(text);
  const recent = recentTexts[length] as string;
  let same = 0;
  while (same < recent.length && recent.charCodeAt(same) === text[same]) same++;
  if (same < length) recentTexts[length] = latin1(text);
  return recentTexts[length] as string;
}

class HeaderList implements HttpHeaders {
  readonly #fields: readonly Text[];
  // Steps add the same headers to a client's list in every call. So once `with` has added the same new header twice in a
  // row, its result is kept. A replacement is never kept, or a long-lived list could hold an endless chain of them.
  #lastName: string | undefined;
  #lastValue: HeaderValue;
  #repeated: HeaderList | undefined;

  /** Only `received` fields can hold bytes. */
  constructor(
    fields: readonly Text[],
    private readonly received = false,
  ) {
    this.#fields = fields;
  }

  get(name: string): string | null {
    let joined: string | null = null;
    const fields = this.#fields;
    for (let i = find(fields, name, 0); i >= 0; i = find(fields, name, i + 2)) {
      joined = joined === null ? this.valueAt(i) : `${joined}, ${this.valueAt(i)}`;
    }
    return joined;
  }

  getAll(name: string): string[] {
    const values: string[] = [];
    const fields = this.#fields;
    for (let i = find(fields, name, 0); i >= 0; i = find(fields, name, i + 2)) values.push(this.valueAt(i));
    return values;
  }

  has(name: string): boolean {
    return find(this.#fields, name, 0) >= 0;
  }

  with(name: string, value: HeaderValue): HttpHeaders {
    const isRepeat = typeof value === 'string' && name === this.#lastName && value === this.#lastValue;
    // A list that a program has frozen cannot take the names of another call's secrets.
    let result = isRepeat && Object.isExtensible(this.#repeated) ? this.#repeated : undefined;
    if (!result) {
      const fields = this.received ? this.toRaw() : (this.#fields as readonly string[]);
      const others = without(fields, name);
      result = new HeaderList(append(others, fieldsOf(name, value)));
      this.#lastName = name;
      this.#lastValue = value;
      this.#repeated = isRepeat && others === fields ? result : undefined;
    }
    return markSensitive(result, sensitiveNamesOf(this));
  }

  toRaw(): readonly string[] {
    // A copy, because calls share lists, and an interceptor of undici may add to the array that it is given.
    return this.received ? this.#fields.map(asString) : (this.#fields.slice() as string[]);
  }

  *[Symbol.iterator](): Iterator<[string, string]> {
    for (let i = 0; i < this.#fields.length; i += 2)
      yield [asString(this.#fields[i] as Text).toLowerCase(), this.valueAt(i)];
  }

  toJSON(): Record<string, string> {
    return redactHeaders(this);
  }

  private valueAt(index: number): string {
    const value = asString(this.#fields[index + 1] as Text);
    // undici leaves the optional white space after a value in place. `trimEnd` would also take the byte 0xA0.
    let end = value.length;
    while (value.charCodeAt(end - 1) <= 32) end--;
    return end < value.length ? value.slice(0, end) : value;
  }
}
brand(HeaderList, HEADERS);
keepFromProxies(HeaderList, 'HttpHeaders');

export const NO_HEADERS: HttpHeaders = new HeaderList([]);

function without<F extends readonly string[]>(fields: F, name: string): F | string[] {
  if (find(fields, String(name), 0) < 0) return fields;
  return fields.filter((_text, index) => !matches(fields[index - (index % 2)] as string, String(name)));
}

/** The name and each of its values, in turn. */
function fieldsOf(name: string, value: unknown): string[] {
  if (value === undefined || value === null) return [];
  const isUsual = name === 'accept-encoding' || name === 'authorization' || name === 'content-type';
  if (!isUsual && (typeof name !== 'string' || !TOKEN.test(name))) {
    // Cut at the colon: a whole `name: value` line given as the name may hold a secret.
    throw invalidOption(`${JSON.stringify(String(name).replace(/:.+/s, ':…'))} is not a valid header name`);
  }
  if (!Array.isArray(value)) return [name, fieldValue(name, value)];
  return Array.from(value, (item) => [name, fieldValue(name, item)]).flat();
}

function fieldValue(name: string, value: unknown): string {
  if (typeof value === 'string') {
    if (!FORBIDDEN_IN_VALUE.test(value)) return value;
    throw invalidOption(
      `the header "${name}" has a line break, a control character or a character above U+00FF; encode the value first`,
    );
  }
  if (Number.isFinite(value) || typeof value === 'boolean' || typeof value === 'bigint') return String(value);
  if (value instanceof Date && !Number.isNaN(value.getTime())) return value.toUTCString();
  throw invalidOption(`the header "${name}" must be a string, a number or a valid Date, not ${kindOf(value)}`);
}

/**
 * Whether `input` can be read as names and values. An instance of a class needs fields of its own: a promise, a URL or
 * a Blob would give no header.
 */
function isRecord(input: object): boolean {
  return isPlainObject(input) || (tagOf(input) === 'Object' && Object.keys(input).length > 0);
}

function pairsOf(input: HeadersInput): (readonly [string, unknown])[] {
  if (typeof input !== 'object' || input === null || !(Symbol.iterator in input || isRecord(input))) {
    throw invalidOption(`headers must be an object, a list of pairs or a Headers, not ${kindOf(input)}`);
  }
  if (!(Symbol.iterator in input)) return Object.entries(input);
  const pairs = [...input];
  if (pairs.every((pair) => Array.isArray(pair) && pair.length === 2)) return pairs as [string, unknown][];
  throw invalidOption('each item in a list of headers must be a [name, value] pair');
}

/** Each name in `input` replaces that name in `base`. */
export function mergeHeaders(base: HttpHeaders, input: HeadersInput): HttpHeaders {
  const pairs = pairsOf(input);
  // `base` may come from an older copy of core, whose `toRaw` gives its own array.
  let fields = pairs.reduce((kept, [name]) => without(kept, name), base.toRaw().slice());
  for (const [name, value] of pairs) {
    // A list may repeat a name. In an object, `x-a` overrides `X-A` as a second `X-A` would.
    if (!(Symbol.iterator in input)) fields = without(fields, name);
    for (const text of fieldsOf(name, value)) fields.push(text);
  }
  return markSensitive(new HeaderList(fields), sensitiveNamesOf(base));
}

/**
 * Marks more of the names in `headers` as secret. The object is changed in place, so earlier requests that share it
 * hide those names too.
 */
export function noteSensitive(headers: HttpHeaders, names: readonly string[] | undefined): void {
  if (names && headers !== NO_HEADERS && Object.isExtensible(headers)) markSensitive(headers, names);
}

/** The names of the fields that hold secrets. */
export function secretNames(headers: HttpHeaders, sensitive: readonly string[] | undefined): string[] {
  const names: string[] = [];
  const fields = headers.toRaw();
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i] as string;
    if (isSecretName(name, sensitive)) names.push(name.toLowerCase());
  }
  return names.length > 1 ? [...new Set(names)] : names;
}

export function changeHeaders(base: HttpHeaders, input: HeadersInput | undefined): HttpHeaders {
  if (input === undefined) return base;
  return hasBrand(input, HEADERS) ? (input as HttpHeaders) : mergeHeaders(base, input);
}

/** Makes headers from any accepted form, and refuses a name or value that could not be sent. */
export function createHeaders(input?: HeadersInput): HttpHeaders {
  return changeHeaders(NO_HEADERS, input);
}

/** For adapters: wraps names and values, in turn, that an HTTP parser has already checked. Bytes are read as Latin-1. */
export function receivedHeaders(fields: readonly (string | Uint8Array)[]): HttpHeaders {
  return new HeaderList(fields, true);
}
