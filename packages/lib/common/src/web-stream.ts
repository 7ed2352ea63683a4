/**
 * A web stream that takes a chunk only when it is read. `overrides` adds to its source, or replaces `cancel`.
 * `ReadableStream.from` is not in every browser, and makes no byte stream.
 */
export function toWebStream(
  chunks: AsyncIterator<Uint8Array>,
  overrides?: { type?: 'bytes'; start?(controller: { error(reason: unknown): void }): void; cancel?(): Promise<void> },
): ReadableStream<Uint8Array> {
  const source = {
    async pull(controller: Controller): Promise<void> {
      const { done, value } = await chunks.next();
      if (!done) return controller.enqueue(value);
      controller.close();
      // Closing a byte stream does not end a read that brought its own buffer.
      controller.byobRequest?.respond(0);
    },
    cancel: () => void chunks.return?.().catch(() => {}),
    ...overrides,
  };
  // The constructor's overloads do not take a source that may be of either type.
  return new ReadableStream<Uint8Array>(source as object, { highWaterMark: 0 });
}

type Controller = ReadableStreamDefaultController<Uint8Array> & {
  byobRequest?: { respond(bytes: number): void } | null;
};
