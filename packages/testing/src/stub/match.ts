import { isDeepStrictEqual } from 'node:util';
import { type ByName, redactUrl } from '@stepwire/core';
import { parseUrl } from '@stepwire/lib-common';
import { writeJson } from '@stepwire/lib-fields';
import type { StubCall } from './call';
import { bodyTest, type FieldTests, fieldDifferences, fieldTests, isLeftOut, isRegExp, type Verdict } from './expected';
import { invalid, refuseUnknown } from './invalid';
import { pathPattern } from './path-pattern';

/** A path such as `/users/:id` or `/files/*`, a whole URL with such a path, or a RegExp for the whole URL. */
export type StubTarget = string | URL | RegExp;

type Expected = string | number | boolean | RegExp | ((value: string) => Verdict);
/**
 * `null` means absent, and a list means these values in this order. A `URLSearchParams`, `Headers` or `Map` will do.
 */
type Fields = ByName<Expected | readonly Expected[] | null>;

/** What a request must have besides its method and path. Fields that are not named may be anything. */
export interface StubMatch {
  query?: Fields;
  headers?: Fields;
  /** Fields of a URL-encoded body. */
  form?: Fields;
  /** The whole body as JSON, with keys in any order. */
  json?: unknown;
  body?: string | Uint8Array | ArrayBuffer | URLSearchParams | RegExp | ((text: string) => Verdict);
  when?: (call: StubCall) => Verdict;
}

/** The path to the first place where two JSON values differ. */
function jsonDifference(expected: unknown, actual: unknown, path = '$'): string | undefined {
  if (isDeepStrictEqual(expected, actual)) return undefined;
  if (!expected || !actual || typeof expected !== 'object' || typeof actual !== 'object') return path;
  for (const key of Object.keys({ ...expected, ...actual })) {
    const found = jsonDifference(Reflect.get(expected, key), Reflect.get(actual, key), `${path}.${key}`);
    if (found) return found;
  }
  return path;
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** The Levenshtein distance of the texts' starts, from 0 (equal) to 1. */
function unlikeness(first: string, second: string): number {
  const [a, b] = [first.slice(0, 200), second.slice(0, 200)];
  let row = Array.from({ length: b.length + 1 }, (_, i) => i);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const replaced = (row[j] as number) + (a[i] === b[j] ? 0 : 1);
      next.push(Math.min(replaced, (row[j + 1] as number) + 1, (next[j] as number) + 1));
    }
    row = next;
  }
  return (row[b.length] as number) / Math.max(a.length, b.length);
}

/** Decides whether a call is for a route, and says why not. */
export class Matcher {
  readonly label: string;
  readonly needsBody: boolean;
  private readonly method: string;
  private readonly pattern: RegExp;
  private readonly names: readonly string[] = [];
  private readonly path: string | undefined;
  private readonly origin: string | undefined;
  private readonly query: FieldTests;
  private readonly headers: FieldTests;
  private readonly form: FieldTests;
  private readonly json: unknown;
  private readonly body: StubMatch['when'];
  private readonly when: StubMatch['when'];

  /** If `base` is given, `target` is a path of an OpenAPI document whose API is served at `base`. */
  constructor(method: string, target: StubTarget, match: StubMatch = {}, base?: string) {
    refuseUnknown('a match', match, ['query', 'headers', 'form', 'json', 'body', 'when']);
    if (typeof method !== 'string' || !/^[\w*-]+$/.test(method)) throw invalid('a method must be a name, or "*"');
    this.method = method.toUpperCase();
    const { query, headers, form, json, body, when } = match;
    if (!isLeftOut(when) && typeof when !== 'function') throw invalid('"when" must be a function');
    this.needsBody = [form, json, body, when].some((each) => each !== undefined);
    this.query = fieldTests('query', query);
    this.headers = fieldTests('headers', headers);
    this.form = fieldTests('form', form);
    // Compare with the JSON as it would be sent: a Date becomes a string, and an undefined field is absent.
    this.json = json === undefined ? undefined : JSON.parse(writeJson(json, 'stub: "json"'));
    this.body = body === undefined ? undefined : bodyTest(body);
    this.when = when;
    if (isRegExp(target)) {
      this.pattern = new RegExp(target.source, target.flags.replace(/[gy]/g, ''));
      this.label = `${this.method} ${redactUrl(String(target))}`;
      return;
    }
    const ofDocument = base !== undefined && String(target).startsWith('/');
    const text = ofDocument ? base + String(target) : String(target);
    const whole = text.startsWith('/') ? `http://localhost${text}` : text;
    if (!/^https?:\/\//i.test(whole) || !parseUrl(whole)) {
      throw invalid(`a route must be a path that begins with "/", an http(s) URL or a RegExp, not ${redactUrl(text)}`);
    }
    const { origin, pathname, searchParams } = new URL(whole);
    this.query = new Map([...fieldTests('query', searchParams), ...this.query]);
    this.origin = whole === text ? origin : undefined;
    this.path = pathname;
    ({ pattern: this.pattern, names: this.names } = pathPattern(pathname, ofDocument));
    this.label = `${this.method} ${this.origin ?? ''}${pathname.replaceAll('%7B', '{').replaceAll('%7D', '}')}`;
  }

  /** The path's parameters, or `undefined` when the call's path does not match. */
  params(call: StubCall): Record<string, string> | undefined {
    const found = this.pattern.exec(this.path === undefined ? call.url : call.path);
    if (!found) return undefined;
    const named = this.names.map((name, index) => [decode(name), found[index + 1] as string] as const);
    const groups = [...named, ...Object.entries(found.groups ?? {})].filter(([, value]) => value !== undefined);
    return Object.fromEntries(groups.map(([name, value]) => [name, decode(value)]));
  }

  /** Describes how the call's method, URL and headers differ from the route's. */
  async headDifferences(call: StubCall): Promise<string[]> {
    const found: string[] = [];
    if (this.method !== '*' && this.method !== call.method) found.push('the method differs');
    if (this.origin !== undefined && this.origin !== new URL(call.url).origin) found.push('the origin differs');
    if (!this.params(call)) found.push('the path differs');
    if (found.length > 0) return found;
    return [
      ...(await fieldDifferences('the query', this.query, call.query)),
      ...(await fieldDifferences('the header', this.headers, call.headers)),
    ];
  }

  async bodyDifferences(call: StubCall): Promise<string[]> {
    const { form, json, body, when } = this;
    const found = form.size > 0 ? await fieldDifferences('the form field', form, new URLSearchParams(call.text)) : [];
    const place = json === undefined ? undefined : jsonDifference(json, call.json);
    if (place) found.push(call.json === undefined ? 'the body is not JSON' : `the JSON differs at ${place}`);
    if (body && !(await body(call))) found.push('the body differs');
    if (found.length === 0 && when && !(await when(call))) found.push('its "when" refused the request');
    return found;
  }

  /** How far an unmatched call is from this route, so that the error can name the nearest. The path matters most. */
  distance(call: StubCall, differences: number): number {
    if (this.params(call)) return this.method === '*' || this.method === call.method ? differences : 100 + differences;
    return 1000 + differences + 100 * (this.path === undefined ? 1 : unlikeness(this.path, call.path));
  }
}
