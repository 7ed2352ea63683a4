import { createResponse, type HttpRequest, type HttpResponse, type Next, StepwireError } from '@stepwire/core';
import { parseUrl } from '@stepwire/lib-common';
import { holdingProcess } from '@stepwire/lib-wait';
import { type CacheKey, cacheKeyOf, noteHit } from './cache-key';
import type { Lookup } from './entry-store';
import type { Entry } from './format';
import { InFlightRequests, UNSHARED } from './in-flight';
import { indexKeys, variantOf } from './keys';
import { answerFrom, contradicts } from './messages';
import { type Context, ERROR_STATUSES, NetworkRequest, type Result } from './network-request';
import { Policy, requestDirectives } from './policy';
import { storedTermsOf } from './terms';

/** The values of the `cache` option, as in fetch. */
export type CacheMode = 'default' | 'no-store' | 'reload' | 'no-cache' | 'force-cache' | 'only-if-cached';

const SAFE_METHODS: readonly string[] = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'QUERY', 'PROPFIND', 'REPORT', 'SEARCH'];
/** A caller who sends one of these headers wants the server's own answer, so the cache is bypassed. */
const BYPASS_HEADERS = ['if-none-match', 'if-modified-since', 'if-match', 'if-unmodified-since', 'if-range', 'upgrade'];
/**
 * How often a call may wait for another's request. The first wait may be in vain, if that request fails or brings
 * another variant.
 */
const MAX_WAITS = 2;

/** Adds the headers that tell upstream caches what the mode asks for, as fetch does. */
function withModeHeaders(request: HttpRequest, mode: CacheMode): HttpRequest {
  if (request.headers.has('cache-control')) return request;
  if (mode === 'no-cache') return request.withHeader('cache-control', 'max-age=0');
  if (mode !== 'no-store' && mode !== 'reload') return request;
  return request.with({
    headers: { 'cache-control': 'no-cache', pragma: request.headers.get('pragma') ?? 'no-cache' },
  });
}

/** The answer when the store has none, and the server may not be asked (RFC 9111, section 5.2.1.7). */
function offline(request: HttpRequest, mode: CacheMode): Result | undefined {
  if (mode === 'only-if-cached') {
    throw new StepwireError('CACHE_MISS', 'the cache has no response, and the option "cache" is "only-if-cached"');
  }
  if (!requestDirectives(request).has('only-if-cached')) return undefined;
  return { response: createResponse({ status: 504, statusText: 'Gateway Timeout', cached: true }), status: 'miss' };
}

function answer(entry: Entry, request: HttpRequest, { age, stale }: Policy): Result | undefined {
  const response = answerFrom(entry, request, age);
  return response && { response, status: stale ? 'stale' : 'hit' };
}

/** A key that is the same for the requests that one response is likely to serve. */
function flightKey(request: HttpRequest, { partition }: CacheKey, { index }: Lookup): string {
  const names = index?.varies[0];
  return names?.length ? partition + variantOf(request, names) : partition;
}

/** Decides, for each request, between the store, another call's request and the server. */
export class Cache {
  private readonly inFlightRequests = new InFlightRequests();

  constructor(
    private readonly context: Context,
    private readonly report: (error: unknown) => void,
  ) {}

  async serve(given: HttpRequest, mode: CacheMode, next: Next): Promise<Result> {
    const reads = given.method === 'GET' || given.method === 'HEAD';
    if (!reads) return offline(given, mode) ?? { response: await this.write(given, next), status: 'miss' };
    const request = withModeHeaders(given, mode);
    const asked = requestDirectives(request);
    if (
      mode === 'no-store' ||
      asked.has('no-store') ||
      request.body ||
      BYPASS_HEADERS.some((name) => request.headers.has(name))
    ) {
      return offline(request, mode) ?? { response: await next(request), status: 'miss' };
    }

    const { entries } = this.context;
    const cacheKey = cacheKeyOf(request, this.context);
    if (mode === 'reload') return this.reload(request, cacheKey, next);
    const whole = request.method === 'GET' && !request.headers.has('range');
    // A retry validates, because it wants a different answer from the last one, which may be the stored one.
    const retried = request.attempt > 1 && mode !== 'only-if-cached' && !asked.has('only-if-cached');
    const validates = retried || mode === 'no-cache';
    const insists = validates || asked.has('no-cache') || asked.get('max-age') === '0';
    let waits = insists ? MAX_WAITS : 0;
    for (let looks = 0; ; looks++) {
      const { clock } = entries.written;
      const found = await entries.find(cacheKey, request);
      if (found.entry && !validates) {
        const policy = this.policyOf(found.entry, request);
        const verdict = mode === 'force-cache' || mode === 'only-if-cached' ? 'stale' : policy.judge(asked);
        const behind = verdict === 'stale-while-revalidate';
        const result = verdict === 'validate' || (behind && !whole) ? undefined : answer(found.entry, request, policy);
        if (result && behind && !asked.has('only-if-cached')) this.refresh(request, cacheKey, found, next);
        if (result) {
          noteHit(request, cacheKey);
          return result;
        }
      }
      const refusal = offline(request, mode);
      if (refusal) return refusal;
      if (!whole) return this.passOn(request, cacheKey, found, next);
      const key = flightKey(request, cacheKey, found);
      if (!found.down && waits < MAX_WAITS && this.inFlightRequests.has(key)) {
        const result = await this.inFlightRequests.wait(key, request).finally(request.note('queue', 'cache'));
        waits = result === 'stored' || result === 'failed' ? waits + 1 : MAX_WAITS;
        continue;
      }
      // Another call may have stored the response during this look-up, so look once more.
      if (looks === 0 && !insists && !found.down && entries.written.since(cacheKey.url, clock)) continue;
      const inFlight = found.down ? UNSHARED : this.inFlightRequests.start(key);
      return new NetworkRequest(this.context, request, cacheKey, found, inFlight).run(next, () => {
        const { entry } = found;
        if (!entry || mode === 'no-cache' || ERROR_STATUSES.includes(entry.status)) return undefined;
        const policy = this.policyOf(entry, request);
        const result = policy.coversError(asked) ? answer(entry, request, policy) : undefined;
        return result && { ...result, status: 'stale' };
      });
    }
  }

  /** Drops what is stored for a normalised URL, for every user. */
  async purge(url: string): Promise<void> {
    await holdingProcess(Promise.all(indexKeys([url]).map((key) => this.context.entries.invalidations.add(key))));
  }

  private policyOf(entry: Entry, { headers }: HttpRequest): Policy {
    return new Policy(entry, storedTermsOf(entry, headers.has('authorization'), this.context));
  }

  /** Fetches as if nothing were stored, and replaces what is. */
  private async reload(request: HttpRequest, cacheKey: CacheKey, next: Next): Promise<Result> {
    if (request.method !== 'GET' || request.headers.has('range'))
      return { response: await next(request), status: 'miss' };
    const { entry: _entry, ...found } = await this.context.entries.find(cacheKey, request);
    return new NetworkRequest(this.context, request, cacheKey, found, UNSHARED).run(next, () => undefined);
  }

  /**
   * Sends a HEAD or a range request. Its response is not stored, but may show that the stored response is out of date
   * (RFC 9111, section 4.3.5).
   */
  private async passOn(request: HttpRequest, cacheKey: CacheKey, { entry }: Lookup, next: Next): Promise<Result> {
    const response = await next(request);
    if (entry && response.ok && contradicts(entry.headers, response.headers))
      await this.context.entries.invalidate(cacheKey.url, request);
    return { response, status: 'miss' };
  }

  /** Revalidates in the background, with one request however many callers ask. */
  private refresh(request: HttpRequest, cacheKey: CacheKey, found: Lookup, next: Next): void {
    const key = flightKey(request, cacheKey, found);
    if (this.inFlightRequests.has(key)) return;
    const inFlight = this.inFlightRequests.start(key);
    const run = async (): Promise<void> => {
      const network = new NetworkRequest(this.context, request, cacheKey, found, inFlight);
      const { response } = await network.run(
        (outgoing) => next(outgoing, { background: true }),
        () => undefined,
      );
      let size = 0;
      for await (const chunk of response.body) {
        size += chunk.length;
        if (size > this.context.maxEntrySize) break;
      }
    };
    run().catch(this.report);
  }

  /**
   * Sends a request that is not a GET or HEAD, and invalidates the URLs that it may have changed (RFC 9111, section
   * 4.4). A request that failed after it was sent may have changed the resource too.
   */
  private async write(request: HttpRequest, next: Next): Promise<HttpResponse> {
    if (SAFE_METHODS.includes(request.method) || request.method === 'CONNECT') return next(request);
    const { entries } = this.context;
    const urls = [request.url];
    const invalidate = (): Promise<unknown> =>
      Promise.all(indexKeys(urls).map((key) => entries.invalidate(key, request)));
    const response = await next(request).catch((error: unknown) => {
      if ((error as { sent?: boolean } | undefined)?.sent !== false) void invalidate();
      throw error;
    });
    if (response.status >= 400) return response;
    for (const name of ['location', 'content-location']) {
      const value = response.headers.get(name);
      const url = value === null ? undefined : parseUrl(value, request.url);
      if (url?.origin === request.origin) urls.push(url.href);
    }
    await invalidate();
    return response;
  }
}
