const LIMIT = 4096;

/** Remembers when something last happened to each of the most recent keys. */
export class Recent {
  /** Goes up with each `add`. */
  clock = 0;
  private forgotten = 0;
  private readonly times = new Map<string, number>();

  add(key: string): void {
    this.times.delete(key);
    this.times.set(key, ++this.clock);
    for (const [oldest, time] of this.times) {
      if (this.times.size <= LIMIT) break;
      this.forgotten = time;
      this.times.delete(oldest);
    }
  }

  has(key: string): boolean {
    return this.times.has(key);
  }

  delete(key: string): void {
    this.times.delete(key);
  }

  /** Whether the key may have been added since `clock` had that value. */
  since(key: string, clock: number): boolean {
    return (this.times.get(key) ?? this.forgotten) > clock;
  }
}
