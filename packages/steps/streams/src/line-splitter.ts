/** What a splitter needs to know of its format. */
export interface LineRules {
  /** Whether a CR ends a line by itself, as it does in an event stream. */
  readonly bareCr: boolean;
  /** Sees the length of the current line whenever it grows, and throws to refuse it. */
  checkLength(length: number): void;
}

/** Cuts text into lines. Each piece is scanned once, so the time is linear however long a line is. */
export class LineSplitter {
  private pending = '';
  /** Whether the last piece ended in a CR, which may be the first half of a CRLF. */
  private afterCr = false;

  constructor(private readonly rules: LineRules) {}

  /** The lines that `piece` completes, without their ends. */
  *push(piece: string): Generator<string, void> {
    if (piece === '') return;
    const text = this.settleCr(piece);
    const ends = this.rules.bareCr ? /\r\n?|\n/g : /\r?\n/g;
    let from = 0;
    for (let end = ends.exec(text); end; end = ends.exec(text)) {
      this.append(text.slice(from, end.index));
      from = ends.lastIndex;
      const line = this.pending;
      this.pending = '';
      yield line;
    }
    this.afterCr = text.endsWith('\r');
    this.append(text.slice(from, this.afterCr ? -1 : undefined));
  }

  /** The last line, if it had no end. */
  *end(): Generator<string, void> {
    this.append(this.settleCr(''));
    if (this.pending !== '') yield this.pending;
  }

  /** Whether the text so far stops inside a line. */
  get midLine(): boolean {
    return this.pending !== '';
  }

  private settleCr(piece: string): string {
    if (!this.afterCr) return piece;
    if (!this.rules.bareCr) return `\r${piece}`;
    return piece.startsWith('\n') ? piece.slice(1) : piece;
  }

  private append(text: string): void {
    this.rules.checkLength(this.pending.length + text.length);
    this.pending += text;
  }
}
