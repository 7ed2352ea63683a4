import { Buffer } from 'node:buffer';
import { type HttpResponse, StepwireError } from '@stepwire/core';

const MAX_HEADERS = 16 * 1024;
const MAX_PADDING = 1024;
const MAX_EPILOGUE = 64 * 1024;
const [TAB, LF, CR, SPACE, DASH] = [9, 10, 13, 32, 45];
const WHITE_SPACE: readonly (number | undefined)[] = [TAB, LF, CR, SPACE];

/**
 * What follows an LF in the buffer: a delimiter line (given as the index of the LF that ends it), the closing
 * delimiter, ordinary content, or too few bytes to tell.
 */
type Line = number | 'last' | 'content' | 'undecided';
type Found = [at: number, line: Exclude<Line, 'content'>];

/**
 * Splits a multipart body (RFC 2046, section 5.1.1). It holds one chunk, and what may be the start of a delimiter.
 * Await each call of a method before making the next.
 */
export class Scanner {
  /**
   * The unread bytes. The LF before a part's headers or content is kept in front, and `start` skips it, so that a
   * delimiter is always found as `\n--boundary`.
   */
  private buffer: Buffer = Buffer.from('\n');
  private start = 1;
  /** The delimiter that ended the current part's content, once it has been found. */
  private reached: number | 'last' | undefined;
  /**
   * Whether the last delimiter line ended in CRLF. If lines end in a bare LF, a CR before the next delimiter is
   * content.
   */
  private crlf = true;
  private delimiter: Buffer;
  /**
   * A second form of the delimiter. Some cameras declare the boundary `--cam` and then send `--cam`, where `----cam` is
   * correct. The first delimiter in the body shows which form is in use.
   */
  private alternative: Buffer | undefined;
  /** How many bytes of the part are left, according to its `content-length`. */
  private remaining: number = Number.POSITIVE_INFINITY;
  /** Whether the part has ended by its length. The buffer then starts at its last byte. */
  private endedByLength = false;

  constructor(
    private readonly source: AsyncIterator<Uint8Array>,
    boundary: string,
    private readonly response: HttpResponse,
  ) {
    this.delimiter = Buffer.from(`\n--${boundary}`, 'latin1');
    if (/^--./.test(boundary)) this.alternative = Buffer.from(`\n${boundary}`, 'latin1');
  }

  /**
   * Lets the current part end after `length` bytes, since a live stream sends the delimiter only with its next part. If
   * the bytes that have arrived show that the length is wrong, the part ends at the delimiter instead.
   */
  expect(length: number): void {
    this.remaining = length;
  }

  /** The next piece of the current part, or `undefined` at its end. */
  async content(): Promise<Uint8Array | undefined> {
    while (this.reached === undefined && !this.endedByLength) {
      const { buffer, start } = this;
      const [at, line] = this.alternative ? this.findEither(this.alternative) : this.findDelimiter(this.delimiter);
      const end = this.crlf && buffer[at - 1] === CR ? at - 1 : at;
      const stop = start + this.remaining;
      if (stop <= (line === 'undecided' ? buffer.length : end)) {
        this.remaining = Number.POSITIVE_INFINITY;
        this.endedByLength = this.classify(this.skipSpace(stop - 1)) !== 'content';
        if (this.endedByLength) {
          this.buffer = buffer.subarray(stop - 1);
          return stop > start ? new Uint8Array(buffer.buffer, buffer.byteOffset + start, stop - start) : undefined;
        }
      }
      if (end > start) {
        this.remaining -= end - start;
        this.buffer = buffer.subarray(end);
        this.start = 0;
        return new Uint8Array(buffer.buffer, buffer.byteOffset + start, end - start);
      }
      if (line === 'undecided') await this.fill();
      else this.reached = line;
    }
    return undefined;
  }

  /** Skips what is left of the preamble or part. Gives the next part's header lines, or `undefined` at the end. */
  async nextPart(): Promise<Buffer[] | undefined> {
    while (await this.content());
    if (this.endedByLength) await this.reachDelimiter();
    if (typeof this.reached !== 'number') return this.drain();
    this.crlf = this.buffer[this.reached - 1] === CR;
    this.buffer = this.buffer.subarray(this.reached);
    this.reached = undefined;
    this.start = 1;

    const lines: Buffer[] = [];
    for (let size = 0; ; ) {
      const kind = this.classify(0);
      // A part with no content need not have the empty line.
      if (kind !== 'content' && kind !== 'undecided') return lines;
      const end = this.buffer.indexOf(LF, 1);
      if (kind === 'content' && size + (end < 0 ? this.buffer.length : end) > MAX_HEADERS) {
        throw this.tooLarge("a part's headers are", MAX_HEADERS);
      }
      if (end < 0) {
        await this.fill();
        continue;
      }
      const line = this.buffer.subarray(1, this.buffer[end - 1] === CR ? end - 1 : end);
      this.buffer = this.buffer.subarray(end);
      if (line.length === 0) return lines;
      lines.push(line);
      size += end;
    }
  }

  /** After a part that ended by its length, only white space may come before the delimiter. */
  private async reachDelimiter(): Promise<void> {
    this.endedByLength = false;
    while (this.reached === undefined) {
      this.buffer = this.buffer.subarray(this.skipSpace(0));
      const line = this.classify(0);
      if (line === 'content') {
        throw new StepwireError('DECODE', 'a part is longer than its content-length, so it was given short', {
          response: this.response,
        });
      }
      if (line === 'undecided') await this.fill();
      else this.reached = line;
    }
  }

  /** The index of the last byte of the white space that follows `at`, or `at` itself. */
  private skipSpace(at: number): number {
    let last = at;
    while (WHITE_SPACE.includes(this.buffer[last + 1])) last++;
    return last;
  }

  /** Finds the first delimiter in either form, and keeps to that form. */
  private findEither(alternative: Buffer): Found {
    const standard = this.findDelimiter(this.delimiter);
    const other = this.findDelimiter(alternative);
    const first = other[0] < standard[0] ? other : standard;
    if (first[1] === 'undecided') return first;
    if (first === other) this.delimiter = alternative;
    this.alternative = undefined;
    return first;
  }

  /** The first place where a delimiter starts, or may start once more has arrived. */
  private findDelimiter(delimiter: Buffer): Found {
    const { buffer } = this;
    const tail = Math.max(0, buffer.length - delimiter.length + 1);
    for (const [needle, from] of [
      [delimiter, 0],
      [LF, tail],
    ] as const) {
      for (let at = buffer.indexOf(needle, from); at >= 0; at = buffer.indexOf(needle, at + 1)) {
        const line = this.classify(at, delimiter);
        if (line !== 'content') return [at, line];
      }
    }
    return [buffer.length, 'undecided'];
  }

  /** Classifies the line that follows the byte at `at`. That byte is assumed to be an LF. */
  private classify(at: number, delimiter: Buffer = this.delimiter): Line {
    const { buffer } = this;
    const after = Math.min(at + delimiter.length, buffer.length);
    if (buffer.compare(delimiter, 1, after - at, at + 1, after) !== 0) return 'content';
    if (buffer[after] === DASH) {
      if (after + 1 === buffer.length) return 'undecided';
      return buffer[after + 1] === DASH ? 'last' : 'content';
    }
    let end = after;
    while (buffer[end] === SPACE || buffer[end] === TAB) {
      if (++end - after > MAX_PADDING) throw this.tooLarge('the padding after a boundary is', MAX_PADDING);
    }
    if (buffer[end] === CR) end++;
    if (end === buffer.length) return 'undecided';
    return buffer[end] === LF ? end : 'content';
  }

  private async fill(): Promise<void> {
    const { done, value } = await this.source.next();
    if (done) {
      throw new StepwireError('TRUNCATED', 'the multipart body ended before its closing boundary', {
        response: this.response,
      });
    }
    this.buffer =
      this.buffer.length === 0
        ? Buffer.from(value.buffer, value.byteOffset, value.length)
        : Buffer.concat([this.buffer, value]);
  }

  /** Reads what follows the closing delimiter, so that the connection can be reused and the trailers arrive. */
  private async drain(): Promise<undefined> {
    for (let size = 0; size <= MAX_EPILOGUE; ) {
      const { done, value } = await this.source.next();
      if (done) return;
      size += value.length;
    }
  }

  private tooLarge(what: string, limit: number): StepwireError {
    return new StepwireError('TOO_LARGE', `${what} over the limit of ${limit} bytes`, {
      limit,
      response: this.response,
    });
  }
}
