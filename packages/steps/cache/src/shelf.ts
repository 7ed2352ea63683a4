import { randomUUID } from 'node:crypto';
import { type HttpRequest, StepwireError } from '@stepwire/core';
import { decodeEntry, decodeIndex, type Entry, encodeEntry, encodeIndex, type Index } from './format';
import { keyOf, variantOf, varyOf } from './keys';
import { Recent } from './recent';
import type { CacheStore } from './stores/store';

const MAX_VARY_SETS = 4;

/** Where a request's responses are kept. */
export interface Place {
  readonly url: string;
  readonly partition: string;
}

/** What a look into the store gave. */
export interface Found {
  readonly entry?: Entry;
  readonly key?: string;
  readonly index?: Index | undefined;
  /** The store failed, so this call should not wait for it again. */
  readonly down?: boolean;
}

/** Entries by URL, partition and variant, over a store that may fail or hang. No method rejects. */
export class Shelf {
  readonly invalidated: Recent = new Recent();
  readonly written: Recent = new Recent();
  /** URLs whose index is void, but has not been deleted yet. */
  private readonly condemned = new Recent();
  private readonly queues = new Map<string, Promise<unknown>>();

  constructor(
    private readonly store: CacheStore,
    private readonly timeout: number,
    private readonly report: (error: unknown) => void,
  ) {}

  /** The most recent entry that matches the request (RFC 9111, section 4.1). */
  async find(place: Place, request: HttpRequest): Promise<Found> {
    try {
      const index = await this.index(place.url);
      if (!index) return {};
      const keys = index.varies.map((names) => entryKey(place, index, request, names));
      const entries = await Promise.all(keys.map((key) => this.read(key, decodeEntry)));
      let found: Found = { index };
      for (const [i, entry] of entries.entries()) {
        if (entry && entry.responseTime > (found.entry?.responseTime ?? -1))
          found = { index, entry, key: keys[i] as string };
      }
      return found;
    } catch (error) {
      this.report(error);
      return { down: true };
    }
  }

  /** Stores an entry, unless its URL was invalidated after `clock`, or after `seen` was read by another process. */
  put(place: Place, request: HttpRequest, entry: Entry, ttl: number, clock: number, seen?: Index): Promise<boolean> {
    return this.inTurn(place.url, async () => {
      const old = await this.index(place.url);
      if (this.invalidated.since(place.url, clock) || (seen && seen.generation !== old?.generation)) return false;
      const names = varyOf(entry);
      const others = (old?.varies ?? []).filter((set) => set.join() !== names.join());
      const index: Index = {
        generation: old?.generation ?? randomUUID(),
        varies: [names, ...others].slice(0, MAX_VARY_SETS),
        until: Math.max(old?.until ?? 0, Date.now() + ttl),
      };
      const key = entryKey(place, index, request, names);
      // The index goes first. Written after a slow entry, it could undo another process's invalidation.
      await this.ask('write', () => this.store.set(place.url, encodeIndex(place.url, index), index.until - Date.now()));
      await this.ask('write', () => this.store.set(key, encodeEntry(key, entry), ttl));
      this.written.add(place.url);
      return true;
    });
  }

  /** Drops one entry. */
  async remove(key: string): Promise<void> {
    await this.ask('delete', () => this.store.delete(key)).catch(this.report);
  }

  /** Puts every partition and variant of a URL out of reach. */
  async invalidate(url: string): Promise<void> {
    this.invalidated.add(url);
    this.condemned.add(url);
    await this.inTurn(url, async () => {
      await this.index(url, false);
      return true;
    });
  }

  private async index(url: string, wanted = true): Promise<Index | undefined> {
    if (wanted && !this.condemned.has(url)) return this.read(url, decodeIndex);
    const { clock } = this.invalidated;
    await this.ask('delete', () => this.store.delete(url));
    if (!this.invalidated.since(url, clock) && !(wanted && this.queues.has(url))) this.condemned.delete(url);
    return undefined;
  }

  private async read<T>(key: string, decode: (key: string, bytes: Uint8Array) => T): Promise<T | undefined> {
    const bytes = await this.ask('read', () => this.store.get(key));
    if (bytes === undefined || bytes === null) return undefined;
    try {
      return decode(key, bytes);
    } catch (cause) {
      this.report(new StepwireError('CACHE_CORRUPT', `the cache record ${key} is corrupt, and was dropped`, { cause }));
      await this.remove(key);
      return undefined;
    }
  }

  /** Runs the changes to one URL in order. The caller waits at most twice the timeout for its turn and its work. */
  private inTurn(url: string, work: () => Promise<boolean>): Promise<boolean> {
    const turn = (this.queues.get(url) ?? Promise.resolve()).then(work).catch((error: unknown) => {
      this.report(error);
      return false;
    });
    this.queues.set(url, turn);
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, 2 * this.timeout, false);
      void turn.then((done) => {
        clearTimeout(timer);
        if (this.queues.get(url) === turn) this.queues.delete(url);
        resolve(done);
      });
    });
  }

  private async ask<T>(verb: string, operation: () => T | PromiseLike<T>): Promise<T> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    try {
      return await new Promise<T>((resolve, reject) => {
        timer = setTimeout(() => reject(new Error(`no answer in ${this.timeout} ms (storeTimeout)`)), this.timeout);
        Promise.resolve(operation()).then(resolve, reject);
      });
    } catch (cause) {
      const why = cause instanceof Error ? `: ${cause.message}` : '';
      throw new StepwireError('CACHE_STORE', `the cache's store failed to ${verb}${why}`, { cause });
    } finally {
      clearTimeout(timer);
    }
  }
}

function entryKey(place: Place, index: Index, request: HttpRequest, names: readonly string[]): string {
  return keyOf(index.generation, place.partition, variantOf(request, names));
}
