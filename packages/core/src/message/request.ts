import { brand, REQUEST } from '../brand';
import { invalidOption, StepwireError } from '../errors';
import { Hidden, keepFromProxies, spreader } from '../hidden';
import { redactHeaders, shortUrl } from '../redact';
import type { BodyInput, HeaderValue, HttpHeaders, Identity, RequestBody, State } from '../types/content';
import type { ExchangeObserver } from '../types/exchange';
import type { HttpRequest, RequestChanges, ResolvedOptions } from '../types/messages';
import { kindOf, tagOf } from '../values';
import { changeHeaders, createHeaders, noteSensitive, secretNames, TOKEN } from './headers';
import { identityOf, type Settled } from './identity';
import { createBody } from './request-body';
import type { Scope } from './scope';
import { keepsTrust, originOf } from './url';

/** What few requests have, kept apart so that copying a request stays cheap. */
interface Extras {
  readonly signal?: AbortSignal | undefined;
  readonly observers?: readonly ExchangeObserver[] | undefined;
  /** The origin that the request had before a step made its URL relative again. */
  readonly lastOrigin?: string | undefined;
  readonly settled?: Hidden<Settled> | undefined;
  /** The headers and options that stayed behind when it left their origin. */
  readonly dropped?: readonly string[] | undefined;
}

const NO_EXTRAS: Extras = {};

export class Request implements HttpRequest {
  readonly #url: string;
  readonly #scope: Scope;
  readonly #options: ResolvedOptions;

  constructor(
    scope: Scope,
    readonly method: string,
    url: string,
    readonly origin: string,
    readonly headers: HttpHeaders,
    readonly body: RequestBody | undefined,
    options: ResolvedOptions,
    readonly trusted: boolean,
    readonly extras: Extras = NO_EXTRAS,
  ) {
    this.#scope = scope;
    this.#options = options;
    this.#url = url;
    spreadUrl(this);
    spreadOptions(this);
    if (options.sensitiveHeaders) noteSensitive(headers, options.sensitiveHeaders);
  }

  /** The first request of a call. */
  static of(scope: Scope, method: string, url: unknown, options: ResolvedOptions): Request {
    const text = urlText(url);
    const body = ownedBody(scope, options.body);
    return new Request(scope, methodToken(method), text, originOf(text), options.headers, body, options, true);
  }

  get scope(): Scope {
    return this.#scope;
  }

  get options(): ResolvedOptions {
    return this.#options;
  }

  get url(): string {
    return this.#url;
  }

  get attempt(): number {
    return this.#scope.attempts || 1;
  }

  get identity(): Identity {
    const { observers = [], settled } = this.extras;
    const guards = observers.filter((observer) => observer.checkAddress);
    const guarded = ['checkAddress', guards.length > 0 ? guards.map((each) => each.checkAddress) : undefined] as const;
    return identityOf(this, [...this.#scope.rules.identitySources(this), guarded], settled?.read());
  }

  get withheld(): readonly string[] {
    const names = new Set([...this.#scope.rules.leftBehind, ...(this.extras.dropped ?? [])]);
    return [...names].filter((name) => !this.headers.has(name) && !(this.#options as Record<string, unknown>)[name]);
  }

  get state(): State {
    return this.scope.state;
  }

  get clientOptions(): ResolvedOptions {
    return this.scope.clientOptions;
  }

  get signal(): AbortSignal {
    const { signal } = this.extras;
    return signal ? AbortSignal.any([this.scope.signal, signal]) : this.scope.signal;
  }

  get repeatable(): boolean {
    return !this.scope.committed && (this.body === undefined || this.body.replayable || !this.body.used);
  }

  commit(): void {
    this.scope.committed = true;
  }

  withHeader(name: string, value: HeaderValue): Request {
    const { scope, method, url, origin, body, options, trusted, extras } = this;
    return new Request(scope, method, url, origin, this.headers.with(name, value), body, options, trusted, extras);
  }

  with(changes: RequestChanges): Request {
    const { scope } = this;
    let { method, url, origin, body, options, trusted, extras } = this;
    let headers = changeHeaders(this.headers, changes.headers);
    if (changes.method !== undefined) method = methodToken(changes.method);
    if ('body' in changes) body = ownedBody(scope, changes.body);

    let moved = false;
    if (changes.url !== undefined) {
      const from = origin || extras.lastOrigin;
      url = urlText(changes.url);
      origin = originOf(url);
      if (from && origin === '') extras = { ...extras, lastOrigin: from };
      else if (from) moved = !keepsTrust(from, origin) && changes.trusted !== true;
    }
    if (moved || (changes.trusted === false && trusted)) {
      const kept = moved ? undefined : scope.callOptions;
      trusted = false;
      headers = this.withoutSecrets(headers, createHeaders(kept?.headers));
      const dropped = [...secretNames(this.headers, options.sensitiveHeaders), ...scope.rules.credentialsIn(options)];
      extras = { ...extras, settled: undefined, dropped: [...(extras.dropped ?? []), ...dropped] };
      options = scope.rules.withoutSensitive(options, kept);
    }

    if (changes.options) options = scope.rules.merge(options, changes.options);
    for (const name of changes.unset ?? []) if (name in options) options = { ...options, [name]: undefined };
    if (changes.signal) {
      extras = { ...extras, signal: extras.signal ? AbortSignal.any([extras.signal, changes.signal]) : changes.signal };
    }
    if (changes.observer) extras = { ...extras, observers: [...(extras.observers ?? []), changes.observer] };
    if (changes.identity) {
      const settled = { ...extras.settled?.read() };
      for (const name in changes.identity) settled[name] = { value: changes.identity[name], header: headers.get(name) };
      extras = { ...extras, settled: new Hidden(settled) };
    }
    return new Request(scope, method, url, origin, headers, body, options, trusted, extras);
  }

  toJSON(): object {
    const headers = redactHeaders(this.headers, this.options.sensitiveHeaders);
    return { method: this.method, url: shortUrl(this.url), headers };
  }

  /** Drops each sensitive value that this request carried. One that the same change set anew is meant for the new URL. */
  private withoutSecrets(headers: HttpHeaders, kept: HttpHeaders): HttpHeaders {
    let result = headers;
    for (const name of secretNames(this.headers, this.options.sensitiveHeaders)) {
      const old = this.headers.getAll(name);
      if (kept.has(name)) continue;
      const fresh = result.getAll(name).filter((value) => !old.some((secret) => value.includes(secret)));
      result = result.with(name, fresh);
    }
    return result;
  }
}
brand(Request, REQUEST);
keepFromProxies(Request, 'HttpRequest');
const [spreadUrl, spreadOptions] = [spreader(Request, 'url'), spreader(Request, 'options')];

function urlText(url: unknown): string {
  if (typeof url === 'string') return url;
  if (tagOf(url) === 'URL') return (url as URL).href;
  throw new StepwireError('INVALID_URL', `the URL must be a string or a URL, not ${kindOf(url)}`);
}

function methodToken(method: unknown): string {
  if (method === 'GET' || method === 'POST') return method;
  if (typeof method === 'string' && TOKEN.test(method)) return method.toUpperCase();
  throw invalidOption('method must be one word, such as GET or PROPFIND');
}

function ownedBody(scope: Scope, input: BodyInput | null | undefined): RequestBody | undefined {
  if (input === undefined || input === null) return undefined;
  const body = createBody(input);
  if (!body.replayable) scope.own(body);
  return body;
}
