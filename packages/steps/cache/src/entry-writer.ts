import type { HttpResponse } from '@stepwire/core';

/** How long a redirect is held up for a body that nobody else will read. */
const REDIRECT_WAIT = 100;

/** Receives the progress and the outcome of copying a body. Exactly one of `whole` and `lost` is called. */
export interface EntryWriter {
  moved(): void;
  /** Takes a copy that has a buffer of its own. */
  whole(body: Uint8Array): Promise<void>;
  lost(why: 'failed' | 'uncacheable'): void;
}

/** `Buffer.concat` would put a small body in Node's pool, beside other users' data. */
function joined(chunks: readonly Uint8Array[], size: number): Uint8Array {
  if (chunks.length === 1) return chunks[0] as Uint8Array;
  const body = new Uint8Array(size);
  let at = 0;
  for (const chunk of chunks) {
    body.set(chunk, at);
    at += chunk.length;
  }
  return body;
}

/**
 * Copies a body as its reader takes it. The reader sees the end only once the copy is stored, so that its next call
 * finds the entry. This is not a generator, since a generator that has not started is not told when it is cancelled.
 */
function tee(response: HttpResponse, limit: number, writer: EntryWriter): AsyncIterableIterator<Uint8Array> {
  const source = response.body[Symbol.asyncIterator]();
  let chunks: Uint8Array[] | undefined = [];
  let size = 0;
  const lose = (why: 'failed' | 'uncacheable'): void => {
    if (chunks) writer.lost(why);
    chunks = undefined;
  };
  return {
    [Symbol.asyncIterator]() {
      return this;
    },
    async next() {
      const result = await source.next().catch((error: unknown) => {
        lose('failed');
        throw error;
      });
      if (!result.done) {
        size += result.value.length;
        if (size > limit) lose('uncacheable');
        // A copy, since the reader may change or transfer the chunk.
        if (chunks?.push(new Uint8Array(result.value))) writer.moved();
      } else if (chunks) {
        const body = joined(chunks, size);
        chunks = undefined;
        await writer.whole(body);
      }
      return result;
    },
    async return() {
      lose('failed');
      return { done: true, value: undefined };
    },
  };
}

/** Reads the body ahead for up to `REDIRECT_WAIT`, and returns an iterable that still yields the whole body. */
async function readAhead(body: AsyncIterableIterator<Uint8Array>, limit: number): Promise<AsyncIterable<Uint8Array>> {
  const reads: Promise<IteratorResult<Uint8Array>>[] = [];
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), REDIRECT_WAIT);
  });
  for (let size = 0; size <= limit; ) {
    const read = body.next();
    reads.push(read);
    const result = await Promise.race([read.catch(() => undefined), late]);
    if (!result || result.done) break;
    size += result.value.length;
  }
  clearTimeout(timer);
  const iterator = {
    next: () => reads.shift() ?? body.next(),
    return: async () => (await body.return?.()) ?? body.next(),
  };
  return { [Symbol.asyncIterator]: () => iterator };
}

/** The same response, with its body copied to `writer` if it arrives whole and is at most `limit` bytes. */
export async function teeResponse(response: HttpResponse, limit: number, writer: EntryWriter): Promise<HttpResponse> {
  const { status, headers } = response;
  const stated = status === 204 ? 0 : Number(headers.get('content-length') ?? Number.NaN);
  const whole = stated === 0 ? new Uint8Array() : response.body.peek();
  // A body is cut here only if a step further in has answered with the long error of another call.
  if (response.body.cut || (whole?.length ?? stated) > limit) writer.lost('uncacheable');
  else if (whole) await writer.whole(new Uint8Array(whole));
  else {
    writer.moved();
    const body = tee(response, limit, writer);
    // The redirect step cancels a body unread, which would keep every redirect out of the cache.
    const redirects = status >= 300 && status < 400 && headers.has('location');
    return response.with({ body: redirects ? await readAhead(body, limit) : body });
  }
  return response;
}
