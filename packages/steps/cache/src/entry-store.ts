import type { HttpRequest } from '@stepwire/core';
import { MAX_DELAY, steadyNow } from '@stepwire/lib-wait';
import type { CacheKey } from './cache-key';
import { ChangeLog } from './change-log';
import { customHeaders } from './custom-headers';
import { after, all, type Eventually, isPending } from './eventually';
import { ENTRY, type Entry, type Index } from './format';
import type { GuardedStore } from './guarded-store';
import { Indexes, type Listing } from './indexes';
import { Invalidations, STAMP_TTL } from './invalidations';
import { KeyedQueue } from './keyed-queue';
import { CUSTOM, entryKeyOf, type IndexKeys, isPrivate, variantOf, varyOf } from './keys';
import { readRecord, writeRecord } from './records';
import { usesTtl } from './rules';
import { Arrivals, requestedAt } from './times';

/** The result of a look-up in the store. */
export interface Lookup extends Listing {
  readonly entry?: Entry;
  readonly key?: string;
  /** The request fields that `key` was made from, if `index` lists the entry. */
  readonly names?: readonly string[];
  /**
   * The key of an entry from version 0.1.0 that another index lists. A new entry would not overwrite it, so it must be
   * deleted.
   */
  readonly formerKey?: string;
  /** Whether the store is unusable for this call, which should then not wait for it again. */
  readonly down?: boolean;
}

const DOWN: Lookup = { down: true };

/** Entries by URL, partition and variant, over a store that may fail or hang. No method rejects. */
export class EntryStore {
  readonly invalidations: Invalidations;
  readonly written: ChangeLog = new ChangeLog();
  private readonly indexes: Indexes;
  private readonly arrivals = new Arrivals();
  private readonly queue = new KeyedQueue();
  /** Whether the last write took longer than a call would wait for it. If so, calls do not wait for the next write. */
  private lagging = false;

  constructor(private readonly store: GuardedStore) {
    this.invalidations = new Invalidations(store);
    this.indexes = new Indexes(store, this.invalidations);
  }

  /** The most recent entry that matches the request (RFC 9111, section 4.1). */
  find(cacheKey: CacheKey, request: HttpRequest): Eventually<Lookup> {
    if (!this.store.allows('read') || this.invalidations.owes(cacheKey.url)) return DOWN;
    const found = this.look(cacheKey, request);
    // A look-up is two rounds of reads, which the store's guard times. A limit here would cut a burst short.
    return isPending(found) ? this.wait(request, found, DOWN, Infinity) : found;
  }

  /**
   * Stores an entry, unless a newer one is there, or its URL was invalidated after `clock` or after `seen` was read.
   */
  put(
    cacheKey: CacheKey,
    request: HttpRequest,
    entry: Entry,
    ttl: number,
    clock: number,
    seen: Lookup,
  ): Eventually<boolean> {
    const { store, invalidations, written } = this;
    const outdated = (): boolean => invalidations.recent.since(cacheKey.url, clock);
    if (!store.allows('write') || outdated() || steadyNow() - requestedAt(entry) >= STAMP_TTL) return false;
    const startedAt = performance.now();
    const names = varyOf(entry, cacheKey.rules);
    const write = (key: string): Eventually<boolean> =>
      after(readRecord(store, key, ENTRY), (held) => {
        if (held && requestedAt(this.arrivals.adopt(held)) > requestedAt(entry)) return true;
        const stored = writeRecord(store, key, ENTRY, entry, ttl, () => void invalidations.add(cacheKey.url));
        const tidied = after(stored, () => {
          written.add(cacheKey.url);
          return seen.formerKey ? store.delete(seen.formerKey).catch(store.report) : undefined;
        });
        return after(tidied, () => {
          this.lagging = performance.now() - startedAt > 2 * store.timeout;
          return true;
        });
      });
    const work = after(this.indexes.add(cacheKey, { names, until: Date.now() + ttl }), ({ index, stamp }) => {
      if (!index || stamp !== seen.stamp || outdated()) return false;
      if (seen.index && seen.index.generation !== index.generation) return false;
      const key = (seen.names?.join() === names.join() && seen.key) || entryKey(cacheKey, index, request, names);
      return store.memory ? write(key) : this.queue.run(key, async () => write(key));
    });
    if (!isPending(work)) return work;
    if (!this.lagging) return this.waitBriefly(request, work, false);
    work.catch(store.report);
    return false;
  }

  /**
   * Drops one entry. If the store refuses, the whole URL is invalidated, since an invalidation is remembered and
   * retried.
   */
  remove(cacheKey: CacheKey, request: HttpRequest, key: string): Promise<void> {
    const removal = this.store.delete(key).catch((error: unknown) => {
      void this.invalidations.add(cacheKey.url);
      throw error;
    });
    return this.waitBriefly(request, removal, undefined);
  }

  /** Invalidates every partition and variant of a URL. */
  invalidate(url: string, request: HttpRequest): Promise<void> {
    return this.waitBriefly(request, this.invalidations.add(url), undefined);
  }

  private look(cacheKey: CacheKey, request: HttpRequest): Eventually<Lookup> {
    const { former } = cacheKey;
    const current = this.lookUnder(cacheKey, cacheKey, request);
    if (!former || this.invalidations.owes(former.url)) return current;
    return after(all([current, this.lookUnder(former, cacheKey, request)]), ([found, { entry, key }]) => {
      if (!entry || !key) return found;
      return found.entry || found.stamp ? { ...found, formerKey: key } : { ...found, entry, key, formerKey: key };
    });
  }

  private lookUnder(keys: IndexKeys, cacheKey: CacheKey, request: HttpRequest): Eventually<Lookup> {
    return after(this.indexes.read(keys), (listing) => {
      const { index, stamp } = listing;
      if (!index) return listing;
      const candidates = index.varies.map((names) => {
        const key = entryKey(cacheKey, index, request, names);
        return after(readRecord(this.store, key, ENTRY), (held) => ({
          names,
          key,
          entry: held && this.arrivals.adopt(held),
        }));
      });
      return after(all(candidates), (read) => {
        let found: Lookup = listing;
        for (const { names, key, entry } of read) {
          const newest = found.entry ? requestedAt(found.entry) : this.invalidations.horizon;
          if (entry && requestedAt(entry) > newest && isFor(entry, names, cacheKey, request)) {
            found = { index, stamp, entry, key, names };
          }
        }
        return found;
      });
    });
  }

  /** Waits for a change to the store. The call has its response already, so it does not wait for the end of a burst. */
  private waitBriefly<T>(request: HttpRequest, work: Promise<T>, otherwise: T): Promise<T> {
    return this.wait(request, work, otherwise, 2 * this.store.timeout);
  }

  /**
   * Waits for `work` for at most `limit`, and at most half of the call's own timeout. After that, or on a failure, it
   * gives `otherwise`, and the work goes on in the background.
   */
  private wait<T>(request: HttpRequest, work: Promise<T>, otherwise: T, limit: number): Promise<T> {
    const { timeout } = request.options;
    const { total = Infinity, attempt = Infinity } = typeof timeout === 'object' ? timeout : { total: timeout };
    const patience = Math.min(limit, total / 2, attempt / 2, MAX_DELAY);
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, patience, otherwise);
      // Only a call that still waits keeps the process alive for the store.
      const release = request.onAbort(() => timer.unref?.());
      void work
        .catch((error: unknown) => this.store.report(error) ?? otherwise)
        .then((result) => {
          clearTimeout(timer);
          release();
          resolve(result);
        });
    });
  }
}

/** Whether the fields `names`, by which an entry was found, are enough to tell that it is for this request. */
function isFor(entry: Entry, names: readonly string[], { rules, personal }: CacheKey, request: HttpRequest): boolean {
  // Skip an entry that a cache without `ttl` stored. That cache meant to validate the entry, and so did not record the
  // headers that tell whose it is.
  if (usesTtl(entry, rules) && !varyOf(entry, rules).every((name) => names.includes(name))) return false;
  if (names.includes(CUSTOM) || !isPrivate(entry)) return true;
  // This private entry is from version 0.1.0, which did not record a request's custom headers.
  return personal && customHeaders(request).length === 0;
}

function entryKey(cacheKey: CacheKey, index: Index, request: HttpRequest, names: readonly string[]): string {
  return entryKeyOf(index.generation, cacheKey.partition, variantOf(request, names));
}
