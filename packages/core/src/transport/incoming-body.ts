import { concat } from '../message/bytes';
import { Body } from '../message/response-body';
import type { HeadersInput } from '../types/content';
import type { BodyWriter } from '../types/exchange';

/** What an incoming body tells its exchange. */
export interface Receiver {
  /** Starts the timer while a reader waits for the network. Without a phase, it stops the timer. */
  wait(phase?: 'idle'): void;
  arrived(trailers: HeadersInput | undefined): void;
  /** Ends the exchange, and gives the error for the reader. */
  broke(error: unknown): unknown;
  cancel(reason: unknown): void;
}

const HIGH_WATER_MARK = 256 * 1024;
const MAX_QUEUED_CHUNKS = 16;

/** The queue between an adapter that pushes and a reader that pulls. */
export class IncomingBody extends Body implements BodyWriter {
  readonly #exchange: Receiver;
  private paused: boolean;
  #queue: Uint8Array[] = [];
  private queued = 0;
  private ended = false;
  private error: unknown = undefined;
  private wake: (() => void) | undefined = undefined;

  /** With a `readAhead` of 0, `resume` is called for each chunk that the reader wants. */
  constructor(
    exchange: Receiver,
    private readonly resume: () => void,
    private readonly readAhead: number = HIGH_WATER_MARK,
  ) {
    super();
    this.cut = false;
    this.#exchange = exchange;
    this.paused = readAhead === 0;
  }

  get body(): this {
    return this;
  }

  write(chunk: Uint8Array): boolean {
    if (this.ended || this.finished) return true;
    if (chunk.length > 0) {
      // Most bodies are one chunk, and at the first `push` V8 would allocate room for seventeen.
      if (this.#queue.length === 0) this.#queue = [chunk];
      else this.#queue.push(chunk);
      this.queued += chunk.length;
      this.wake?.();
    }
    this.paused ||= this.queued >= this.readAhead;
    return !this.paused;
  }

  end(trailers?: HeadersInput): void {
    if (this.ended || this.finished) return;
    this.ended = true;
    this.#exchange.arrived(trailers);
    this.wake?.();
  }

  fail(error: unknown): void {
    if (this.ended || this.finished) return;
    this.ended = true;
    this.error = this.#exchange.broke(error);
    this.wake?.();
  }

  override peek(): Uint8Array | undefined {
    const arrived = this.ended && this.error === undefined && !this.used && !this.finished;
    return super.peek() ?? (arrived ? this.hold(concat(this.#queue)) : undefined);
  }

  protected override async pull(): Promise<Uint8Array | undefined> {
    if (this.starved && this.paused) {
      this.paused = false;
      this.resume();
    }
    if (this.starved) {
      this.#exchange.wait('idle');
      await new Promise<void>((resolve) => {
        this.wake = (): void => {
          this.wake = undefined;
          resolve();
        };
      });
      this.#exchange.wait();
    }
    const chunk = this.#queue.length > MAX_QUEUED_CHUNKS ? concat(this.#queue.splice(0)) : this.#queue.shift();
    if (chunk) this.queued -= chunk.length;
    else if (this.error !== undefined) throw this.error;
    return chunk;
  }

  protected override release(): void {
    this.#queue = [];
    if (!this.ended) this.#exchange.cancel(this.failure);
  }

  private get starved(): boolean {
    return this.#queue.length === 0 && !this.ended;
  }
}
