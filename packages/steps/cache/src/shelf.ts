import type { HttpRequest } from '@stepwire/core';
import { decodeEntry, type Entry, encodeEntry, type Index } from './format';
import type { Gate } from './gate';
import { Indexes, type Listing } from './indexes';
import { Invalidations, STAMP_TTL } from './invalidations';
import { CUSTOM, isPrivate, keyOf, variantOf, varyOf } from './keys';
import type { Place } from './place';
import { readRecord } from './read-record';
import { Recent } from './recent';
import { Turns } from './turns';

/** What a look into the store gave. */
export interface Found extends Listing {
  readonly entry?: Entry;
  readonly key?: string;
  /** The key of an entry from 0.1.0 that is listed elsewhere, and so must be deleted to be replaced. */
  readonly formerKey?: string;
  /** The store is of no use to this call, which should not wait for it again. */
  readonly down?: boolean;
}

const DOWN: Found = { down: true };

/** Entries by URL, partition and variant, over a store that may fail or hang. No method rejects. */
export class Shelf {
  readonly invalidations: Invalidations;
  readonly written: Recent = new Recent();
  private readonly indexes: Indexes;
  private readonly turns = new Turns();
  /** Whether the last write took longer than a call would wait for it. To wait for the next would then gain nothing. */
  private lagging = false;

  constructor(private readonly gate: Gate) {
    this.invalidations = new Invalidations(gate);
    this.indexes = new Indexes(gate, this.invalidations);
  }

  /** The most recent entry that matches the request (RFC 9111, section 4.1). */
  async find(place: Place, request: HttpRequest): Promise<Found> {
    if (!this.gate.allows('read') || this.invalidations.owes(place.url)) return DOWN;
    return this.briefly(request, this.look(place, request), DOWN);
  }

  /** Stores an entry, unless a newer one is there, or its URL was invalidated after `clock` or after `seen` was read. */
  async put(
    place: Place,
    request: HttpRequest,
    entry: Entry,
    ttl: number,
    clock: number,
    seen: Found,
  ): Promise<boolean> {
    const { gate, invalidations, written } = this;
    const outdated = (): boolean => invalidations.recent.since(place.url, clock);
    if (!gate.allows('write') || outdated() || Date.now() - entry.requestTime >= STAMP_TTL) return false;
    const work = async (): Promise<boolean> => {
      const startedAt = performance.now();
      const names = varyOf(entry);
      const { index, stamp } = await this.indexes.add(place.url, { names, until: Date.now() + ttl });
      if (!index || stamp !== seen.stamp || outdated()) return false;
      if (seen.index && seen.index.generation !== index.generation) return false;
      const key = entryKey(place, index, request, names);
      return this.turns.take(key, async () => {
        const held = await readRecord(gate, key, decodeEntry);
        // A time in the future comes from a wrong clock, and would keep every response out.
        if (held && held.requestTime > entry.requestTime && held.requestTime <= Date.now()) return true;
        await gate.set(key, encodeEntry(key, entry), ttl, () => void invalidations.add(place.url));
        written.add(place.url);
        if (seen.formerKey) await gate.delete(seen.formerKey).catch(gate.report);
        this.lagging = performance.now() - startedAt > 2 * gate.timeout;
        return true;
      });
    };
    if (!this.lagging) return this.briefly(request, work(), false);
    work().catch(gate.report);
    return false;
  }

  /** Drops one entry. If the store refuses, its whole URL is invalidated, since that is remembered. */
  remove(place: Place, request: HttpRequest, key: string): Promise<void> {
    const removal = this.gate.delete(key).catch((error: unknown) => {
      void this.invalidations.add(place.url);
      throw error;
    });
    return this.briefly(request, removal, undefined);
  }

  /** Puts every partition and variant of a URL out of reach. */
  invalidate(url: string, request: HttpRequest): Promise<void> {
    return this.briefly(request, this.invalidations.add(url), undefined);
  }

  private async look(place: Place, request: HttpRequest): Promise<Found> {
    const { url, formerUrl } = place;
    const [found, former] = await Promise.all([
      this.lookUnder(url, place, request),
      formerUrl === undefined || this.invalidations.owes(formerUrl)
        ? undefined
        : this.lookUnder(formerUrl, place, request),
    ]);
    if (!former?.entry || !former.key) return found;
    const { entry, key } = former;
    return found.entry || found.stamp ? { ...found, formerKey: key } : { ...found, entry, key, formerKey: key };
  }

  private async lookUnder(url: string, place: Place, request: HttpRequest): Promise<Found> {
    const listing = await this.indexes.read(url);
    const { index } = listing;
    if (!index) return listing;
    const candidates = await Promise.all(
      index.varies.map(async (names) => {
        const key = entryKey(place, index, request, names);
        return { names, key, entry: await readRecord(this.gate, key, decodeEntry) };
      }),
    );
    let found: Found = listing;
    for (const { names, key, entry } of candidates) {
      if (!entry || entry.requestTime <= (found.entry?.requestTime ?? this.invalidations.horizon)) continue;
      if (names.includes(CUSTOM) || place.inheritsPrivate || !isPrivate(entry)) found = { ...listing, entry, key };
    }
    return found;
  }

  /** A call waits for `work` twice the store's timeout at most, and half of its own. The work goes on without it. */
  private briefly<T>({ options: { timeout } }: HttpRequest, work: Promise<T>, otherwise: T): Promise<T> {
    const total = (typeof timeout === 'object' ? timeout.total : timeout) || Infinity;
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, Math.min(2 * this.gate.timeout, total / 2), otherwise);
      void work
        .catch((error: unknown) => this.gate.report(error) ?? otherwise)
        .then((result) => {
          clearTimeout(timer);
          resolve(result);
        });
    });
  }
}

function entryKey(place: Place, index: Index, request: HttpRequest, names: readonly string[]): string {
  return keyOf(index.generation, place.partition, variantOf(request, names));
}
