/**
 * A map that evicts its least recently used entry when it is full. The lru-cache package is not used, because it is too
 * large for the default client in a browser.
 */
export class LruMap<V> {
  /** A Map keeps the order of insertion, so the first entry is the one to evict. */
  private readonly entries = new Map<string, V>();

  constructor(
    private readonly limit: number,
    private readonly onEvict?: (value: V) => void,
  ) {}

  get(key: string): V | undefined {
    const value = this.peek(key);
    return value === undefined ? undefined : this.set(key, value);
  }

  /** Unlike `get`, this does not count as a use. */
  peek(key: string): V | undefined {
    return this.entries.get(key);
  }

  set(key: string, value: V): V {
    this.entries.delete(key);
    this.entries.set(key, value);
    if (this.entries.size > this.limit) {
      const [oldest, evicted] = this.entries.entries().next().value as [string, V];
      this.entries.delete(oldest);
      this.onEvict?.(evicted);
    }
    return value;
  }

  delete(key: string): void {
    this.entries.delete(key);
  }
}
