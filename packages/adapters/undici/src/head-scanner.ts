const [LF, CR, ZERO, TWO, NINE, A, Z] = [0x0a, 0x0d, 0x30, 0x32, 0x39, 0x41, 0x5a];
/** How a status line goes on after the protocol's name, which for the parser need not be HTTP. `#` is any digit. */
const START = '/#.# ###';
const DIGIT = START.charCodeAt(START.length - 1);
const STATUS_AT = START.length - 3;

const USUAL: Uint8Array = Buffer.from('HTTP/1.1 200 OK\r');

function startsWith(chunk: Uint8Array, start: Uint8Array): boolean {
  if (chunk.length < start.length) return false;
  for (let at = 0; at < start.length; at++) if (chunk[at] !== start[at]) return false;
  return true;
}

type Place = 'start' | 'reason' | 'line start' | 'line' | 'done';

/**
 * Follows the bytes that undici's parser is about to get, up to the end of the final status line, to make up for
 * two of its faults. It drops the connection at a `100 Continue` that it did not ask for, which a client must accept
 * (RFC 9110, section 15.2), so that status is turned into a 102. And of a reason phrase it keeps only the last
 * piece, read as UTF-8. The scanner never fails a response: at a byte that it does not expect, it stops.
 */
export class HeadScanner {
  /** Whether a byte of a response has come. Blank lines before it may be left over from the last one. */
  begun = false;
  private place: Place = 'done';
  /** How much of `START` has been matched. */
  private matched = 0;
  private status = 0;
  private phrase = '';

  /** The reason phrase of the final response, as Latin-1. */
  get reason(): string {
    return this.phrase === ' OK' ? 'OK' : this.phrase.slice(1);
  }

  get scanning(): boolean {
    return this.place !== 'done';
  }

  /** Starts scanning for a new response. Call it before each request is sent. */
  expect(): void {
    this.begun = false;
    this.startLine();
  }

  scan(chunk: Buffer): void {
    if (!this.begun && startsWith(chunk, USUAL)) {
      this.begun = true;
      this.place = 'done';
      this.phrase = ' OK';
    }
    for (let at = 0; at < chunk.length && this.place !== 'done'; at++) {
      const byte = chunk[at] as number;
      if (this.place === 'start') this.matchStart(chunk, at);
      else if (this.place === 'reason') this.readReason(byte);
      else if (this.place === 'line') this.place = byte === LF ? 'line start' : 'line';
      else if (byte === LF) this.startLine();
      else if (byte !== CR) this.place = 'line';
    }
  }

  private startLine(): void {
    this.place = 'start';
    this.matched = this.status = 0;
    this.phrase = '';
  }

  private matchStart(chunk: Buffer, at: number): void {
    const byte = chunk[at] as number;
    if (this.matched === 0 && (byte === CR || byte === LF)) return;
    this.begun = true;
    if (this.matched === 0 && byte >= A && byte <= Z) return;
    const wanted = START.charCodeAt(this.matched);
    if (wanted === DIGIT ? byte < ZERO || byte > NINE : byte !== wanted) {
      this.place = 'done';
      return;
    }
    if (this.matched++ >= STATUS_AT) this.status = this.status * 10 + byte - ZERO;
    if (this.matched < START.length) return;
    if (this.status === 100) chunk[at] = TWO;
    this.place = 'reason';
  }

  private readReason(byte: number): void {
    // What follows a 101 is no longer HTTP.
    if (this.status >= 100 && this.status < 200 && this.status !== 101)
      this.place = byte === LF ? 'line start' : 'line';
    else if (byte === CR || byte === LF) this.place = 'done';
    else this.phrase += String.fromCharCode(byte);
  }
}
