import { watchSignal } from '../abort';
import { brand, REQUEST } from '../brand';
import { invalidOption, StepwireError } from '../errors';
import { concealer, Hidden, keepFromProxies, spreader } from '../hidden';
import { adapterInForce } from '../options/override';
import { redactHeaders, shortUrl } from '../redact';
import { mayHoldSecret } from '../secrets';
import type { BodyInput, HeaderValue, HttpHeaders, Identity, RequestBody, State } from '../types/content';
import type { AdapterSupport } from '../types/exchange';
import type { Adapter, HttpRequest, OptionEffect, RequestChanges, ResolvedOptions } from '../types/messages';
import type { Role } from '../types/roles';
import { kindOf, NONE, noop, tagOf } from '../values';
import { Extras, FIRST_ATTEMPT, NO_EXTRAS } from './extras';
import { changeHeaders, createHeaders, noteSensitive, secretNames, TOKEN } from './headers';
import { Draft } from './history';
import { identityOf } from './identity';
import { changeOptions, membersIn } from './option-changes';
import { createBody } from './request-body';
import type { Scope, SlotValue } from './scope';
import { Signals } from './signals';
import { keepsTrust, originOf } from './url';

export class Request implements HttpRequest {
  declare readonly url: string;
  readonly #scope: Scope;
  readonly #options: ResolvedOptions;
  #slots: SlotValue | undefined;

  constructor(
    scope: Scope,
    readonly method: string,
    url: string,
    readonly origin: string,
    readonly headers: HttpHeaders,
    readonly body: RequestBody | undefined,
    options: ResolvedOptions,
    readonly trusted: boolean,
    readonly extras: Extras<Request> = NO_EXTRAS,
    /** The options that its URL and body already follow. Core adds to them as the request passes their steps. */
    public written: readonly string[] = NONE,
  ) {
    this.#scope = scope;
    this.#options = options;
    if (mayHoldSecret(url, scope)) concealUrl(this, url);
    else this.url = url;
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

  get slots(): SlotValue | undefined {
    return this.#slots;
  }

  set slots(first: SlotValue | undefined) {
    this.#slots = first;
  }

  get options(): ResolvedOptions {
    return this.#options;
  }

  get attempt(): number {
    return this.extras.attempt ?? (this.#scope.attempts || 1);
  }

  get deadline(): number | undefined {
    let soonest = this.#scope.deadline?.() ?? Number.POSITIVE_INFINITY;
    for (const due of this.extras.deadlines ?? NONE) soonest = Math.min(soonest, due());
    return Number.isFinite(soonest) ? soonest : undefined;
  }

  get roles(): readonly Role[] {
    return this.#scope.setup.rolesFor(this);
  }

  get identity(): Identity {
    const { observers, settled } = this.extras;
    const declared = this.#scope.setup.rules.identitySources(this);
    const checks = observers?.map((observer) => observer.checkAddress).filter(Boolean);
    if (checks?.length) declared.push(['checkAddress', checks]);
    return identityOf(this, declared, settled?.read());
  }

  get withheld(): readonly string[] {
    const names = new Set([...this.#scope.setup.rules.leftBehind, ...(this.extras.dropped ?? [])]);
    return [...names].filter((name) => !this.headers.has(name) && !(this.#options as Record<string, unknown>)[name]);
  }

  get supports(): AdapterSupport {
    return adapterInForce(this.#options.adapter as Adapter)?.supports ?? {};
  }

  get state(): State {
    return this.scope.state;
  }

  get clientOptions(): ResolvedOptions {
    return this.scope.setup.options;
  }

  get signal(): AbortSignal {
    return this.extras.signals?.joinedTo(this.scope) ?? this.scope.signal;
  }

  onAbort(listener: (reason: unknown) => void): () => void {
    if (!this.extras.signals && this.#scope.onAbort) return this.#scope.onAbort(listener);
    const { signal } = this;
    if (!signal.aborted) return watchSignal(signal, () => listener(signal.reason));
    listener(signal.reason);
    return noop;
  }

  onShutdown(listener: (reason: unknown) => void): () => void {
    return this.#scope.onShutdown?.(listener) ?? noop;
  }

  get repeatable(): boolean {
    return !this.scope.committed && (this.body === undefined || this.body.replayable || !this.body.used);
  }

  commit(): void {
    this.scope.committed = true;
  }

  note(kind: string, detail?: string): () => void {
    if (typeof kind !== 'string' || kind === '' || (detail !== undefined && typeof detail !== 'string')) {
      throw invalidOption('note takes a kind, and optionally a detail, as strings');
    }
    const draft = new Draft(kind, performance.now());
    draft.detail = detail;
    this.#scope.history?.add(draft);
    return () => draft.end();
  }

  optionsWith(...effects: (OptionEffect | 'home')[]): Record<string, unknown> {
    return this.#scope.setup.rules.withEffect(this.#options, effects);
  }

  /** A copy with other extras, for core alone. */
  withExtras(changes: Extras<Request>): Request {
    return this.copy(this.headers, new Extras(this.extras, changes));
  }

  inAttempt(attempt: number): Request {
    if (attempt === 1 && this.extras === NO_EXTRAS) return this.copy(this.headers, FIRST_ATTEMPT);
    return this.withExtras({ attempt });
  }

  withHeader(name: string, value: HeaderValue): Request {
    return this.copy(this.headers.with(name, value), this.extras);
  }

  with(changes: RequestChanges): Request {
    const members = (changes.options || changes.unset) && membersIn(changes, this.#options);
    return (members ? this.apply(members) : this).apply(changes);
  }

  private apply(changes: RequestChanges): Request {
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
      if (from && origin === '') extras = new Extras(extras, { lastOrigin: from });
      else if (from) moved = !keepsTrust(from, origin) && changes.trusted !== true;
    }
    if (moved || (changes.trusted === false && trusted)) {
      const kept = moved ? undefined : scope.callOptions;
      trusted = false;
      headers = this.withoutSecrets(headers, createHeaders(kept?.headers));
      const dropped = [
        ...secretNames(this.headers, options.sensitiveHeaders),
        ...scope.setup.rules.credentialsIn(options),
      ];
      // A step may now spread the old options into a change. Comparing that change with the options from before the
      // move keeps a dropped param from being written again.
      const before = new Request(scope, method, url, origin, headers, this.body, options, trusted);
      const changed = extras.changed ?? { names: [], before };
      extras = new Extras(extras, { changed, settled: undefined, dropped: [...(extras.dropped ?? []), ...dropped] });
      options = scope.setup.rules.withoutSensitive(options, kept);
    }

    if (changes.options || changes.unset) {
      const [names, merged] = changeOptions(options, changes, scope.setup.rules);
      const { names: earlier, before } = extras.changed ?? { names: [], before: this };
      extras = new Extras(extras, { changed: { names: [...earlier, ...names], before } });
      options = merged;
    }
    if (changes.signal)
      extras = new Extras(extras, { signals: new Signals([...(extras.signals?.list ?? []), changes.signal]) });
    if (changes.observer) extras = new Extras(extras, { observers: [...(extras.observers ?? []), changes.observer] });
    if (changes.watcher) extras = new Extras(extras, { watchers: [...(extras.watchers ?? []), changes.watcher] });
    if (changes.identity) {
      const settled = { ...extras.settled?.read() };
      for (const name in changes.identity) settled[name] = { value: changes.identity[name], header: headers.get(name) };
      extras = new Extras(extras, { settled: new Hidden(settled) });
    }
    return new Request(scope, method, url, origin, headers, body, options, trusted, extras, this.written);
  }

  private copy(headers: HttpHeaders, extras: Extras<Request>): Request {
    const { method, origin, body, trusted, written } = this;
    return new Request(this.#scope, method, this.url, origin, headers, body, this.#options, trusted, extras, written);
  }

  toJSON(): object {
    const headers = redactHeaders(this.headers, this.options.sensitiveHeaders);
    return { method: this.method, url: shortUrl(this.url), headers };
  }

  /**
   * Removes this request's secret headers from `headers`. A value that the same change has just set stays, since it is
   * meant for the new URL.
   */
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
const spreadOptions = spreader(Request, 'options');
const concealUrl = concealer('url');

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
