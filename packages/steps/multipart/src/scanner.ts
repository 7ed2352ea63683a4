import { Buffer } from 'node:buffer';
import { type HttpResponse, StepwireError } from '@stepwire/core';

const MAX_HEADERS = 16 * 1024;
const MAX_PADDING = 1024;
const MAX_EPILOGUE = 64 * 1024;
const [TAB, LF, CR, SPACE, DASH] = [9, 10, 13, 32, 45];

/** What an LF in the buffer begins: a delimiter line (with the index of the LF that ends it), or something else. */
type Line = number | 'last' | 'content' | 'undecided';

/**
 * Splits a multipart body (RFC 2046, section 5.1.1). It holds one chunk, and what may be the start of a delimiter.
 * Its methods must not overlap.
 */
export class Scanner {
  /** Headers and content start behind an LF that is not theirs, so a delimiter is always found as `\n--boundary`. */
  private buffer: Buffer = Buffer.from('\n');
  private start = 1;
  /** The delimiter that the content has ended at. */
  private reached: number | 'last' | undefined;
  /** Where lines end in a bare LF, a CR before the delimiter is content. */
  private crlf = true;
  private readonly delimiter: Buffer;

  constructor(
    private readonly source: AsyncIterator<Uint8Array>,
    boundary: string,
    private readonly response: HttpResponse,
  ) {
    this.delimiter = Buffer.from(`\n--${boundary}`, 'latin1');
  }

  /** The next piece of the current part, or `undefined` at its end. */
  async content(): Promise<Uint8Array | undefined> {
    while (this.reached === undefined) {
      const { buffer, start } = this;
      const [at, line] = this.findDelimiter();
      const end = this.crlf && buffer[at - 1] === CR ? at - 1 : at;
      if (end > start) {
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

  /** The first place where a delimiter starts, or may start once more has arrived. */
  private findDelimiter(): [number, Exclude<Line, 'content'>] {
    const { buffer, delimiter } = this;
    const tail = Math.max(0, buffer.length - delimiter.length + 1);
    for (const [needle, from] of [
      [delimiter, 0],
      [LF, tail],
    ] as const) {
      for (let at = buffer.indexOf(needle, from); at >= 0; at = buffer.indexOf(needle, at + 1)) {
        const line = this.classify(at);
        if (line !== 'content') return [at, line];
      }
    }
    return [buffer.length, 'undecided'];
  }

  private classify(at: number): Line {
    const { buffer, delimiter } = this;
    const after = Math.min(at + delimiter.length, buffer.length);
    if (buffer.compare(delimiter, 0, after - at, at, after) !== 0) return 'content';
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

  /** Reading to the end keeps the connection for another call, and brings the trailers. */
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
