interface Settings<V> {
  /** Whether an entry must be kept for now. */
  inUse?(value: V, key: string): boolean;
  onEvict?(value: V): void;
}

/**
 * A map that evicts its least recently used entry when it is full. An entry that is in use is never evicted: it is set
 * aside, where it does not count towards the limit. The lru-cache package is not used, because it is too large for the
 * default client in a browser.
 */
export class LruMap<V> {
  /** A Map keeps the order of insertion, so the first entry is the one to evict. */
  private readonly entries = new Map<string, V>();
  /** The entries that were in use when their turn for eviction came. */
  private readonly aside = new Map<string, V>();
  /**
   * The place of the next review in `aside`. A new iterator would first pass each slot that earlier reviews have emptied.
   * This one never ends while `aside` has entries, since each entry that it passes is deleted.
   */
  private cursor: Iterator<[string, V]> | undefined;

  constructor(
    private readonly limit: number,
    private readonly settings: Settings<V> = {},
  ) {}

  get(key: string): V | undefined {
    const value = this.peek(key);
    return value === undefined ? undefined : this.set(key, value);
  }

  /** Unlike `get`, this does not count as a use. */
  peek(key: string): V | undefined {
    return this.entries.get(key) ?? this.aside.get(key);
  }

  set(key: string, value: V): V {
    const { entries, aside, settings } = this;
    this.delete(key);
    // Each call adds at most one entry and reviews two, so `aside` empties without ever being searched.
    this.review();
    this.review();
    entries.set(key, value);
    while (entries.size > this.limit) {
      const [oldest, candidate] = entries.entries().next().value as [string, V];
      entries.delete(oldest);
      if (settings.inUse?.(candidate, oldest)) aside.set(oldest, candidate);
      else settings.onEvict?.(candidate);
    }
    return value;
  }

  delete(key: string): void {
    this.entries.delete(key);
    this.aside.delete(key);
  }

  /** Looks at the next entry that was set aside. If its use has ended, it comes back as a recently used one. */
  private review(): void {
    if (this.aside.size === 0) {
      // In V8, an iterator that does not move keeps every table that its Map has since replaced.
      this.cursor = undefined;
      return;
    }
    this.cursor ??= this.aside.entries();
    const [key, value] = this.cursor.next().value as [string, V];
    this.aside.delete(key);
    (this.settings.inUse?.(value, key) ? this.aside : this.entries).set(key, value);
  }
}
