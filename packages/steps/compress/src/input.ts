/** The data stopped before its format said it would. */
export class Cut extends Error {}

/** Compressed bytes, with the means to look ahead and to put some back. */
export class Input {
  /** The error that the source threw, kept so that it is not mistaken for a fault in the compressed data. */
  failure: { error: unknown } | undefined;
  private readonly source: AsyncIterator<Uint8Array>;
  /**
   * A stack of the bytes that were put back. Joining them instead would copy the rest of a large chunk at each peek.
   */
  private readonly held: Uint8Array[] = [];

  constructor(source: AsyncIterable<Uint8Array>) {
    this.source = source[Symbol.asyncIterator]();
  }

  async read(): Promise<Uint8Array | undefined> {
    try {
      return this.held.pop() ?? (await this.source.next()).value;
    } catch (error) {
      this.failure = { error };
      throw error;
    }
  }

  unread(bytes: Uint8Array): void {
    if (bytes.length > 0) this.held.push(bytes);
  }

  /** Takes `count` bytes, or fewer at the end. */
  async take(count: number): Promise<Buffer> {
    const parts: Uint8Array[] = [];
    for (let missing = count; missing > 0; ) {
      const chunk = await this.read();
      if (!chunk) break;
      parts.push(chunk.subarray(0, missing));
      this.unread(chunk.subarray(missing));
      missing -= chunk.length;
    }
    return Buffer.concat(parts);
  }

  async takeExactly(count: number): Promise<Buffer> {
    const bytes = await this.take(count);
    if (bytes.length < count) throw new Cut();
    return bytes;
  }

  async peek(count: number): Promise<Buffer> {
    const bytes = await this.take(count);
    this.unread(bytes);
    return bytes;
  }

  async *rest(): AsyncGenerator<Uint8Array> {
    try {
      for (let chunk = await this.read(); chunk; chunk = await this.read()) yield chunk;
    } finally {
      await this.close();
    }
  }

  async close(): Promise<void> {
    await this.source.return?.();
  }
}
