import { concat } from '../message/bytes';
import type { Response } from '../message/response';
import { Body, type Pulled } from '../message/response-body';
import type { HeadersInput } from '../types/content';
import type { BodyWriter } from '../types/exchange';
import { noop } from '../values';

/** What an incoming body tells its exchange. */
export interface Receiver {
  /** Starts the timer while a reader waits for the network. No phase stops it. */
  wait(phase?: 'idle'): void;
  arrived(trailers: HeadersInput | undefined): void;
  /** Ends the exchange, and gives the error for the reader. */
  broke(error: unknown): unknown;
  cancel(reason: unknown): void;
}

/** How much is read ahead of the reader. */
const HIGH_WATER_MARK = 256 * 1024;
const MAX_QUEUED_CHUNKS = 16;

/** The queue between an adapter that pushes and a reader that pulls. */
export class IncomingBody extends Body implements BodyWriter {
  readonly #exchange: Receiver;
  protected paused = false;
  #queue: Uint8Array[] = [];
  private queued = 0;
  private ended = false;
  private error: unknown = undefined;
  private wake: (() => void) | undefined = undefined;

  constructor(
    exchange: Receiver,
    protected resume: () => void,
  ) {
    super();
    this.#exchange = exchange;
  }

  get body(): this {
    return this;
  }

  write(chunk: Uint8Array): boolean {
    if (this.ended || this.finished) return true;
    if (chunk.length > 0) {
      // Most bodies are one chunk, and `push` would make room for seventeen.
      if (this.#queue.length === 0) this.#queue = [chunk];
      else this.#queue.push(chunk);
      this.queued += chunk.length;
      this.wake?.();
    }
    this.paused ||= this.queued >= HIGH_WATER_MARK;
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

  protected override pull(): Pulled {
    if (this.#queue.length === 0 && this.paused && !this.ended) {
      this.paused = false;
      this.resume();
    }
    if (this.#queue.length > 0 || this.ended) return this.take();
    this.#exchange.wait('idle');
    return new Promise((resolve, reject) => {
      this.wake = (): void => {
        this.wake = undefined;
        this.#exchange.wait();
        try {
          resolve(this.take());
        } catch (error) {
          reject(error);
        }
      };
    });
  }

  protected override release(): void {
    this.#queue = [];
    if (!this.ended) this.#exchange.cancel(this.failure);
  }

  private take(): Uint8Array | undefined {
    const chunk = this.#queue.length > MAX_QUEUED_CHUNKS ? concat(this.#queue.splice(0)) : this.#queue.shift();
    if (chunk) this.queued -= chunk.length;
    else if (this.error !== undefined) throw this.error;
    return chunk;
  }
}

/** Serves a body that the adapter made by itself through the same queue, so that it gets the same timers and errors. */
export class RelayedBody extends IncomingBody {
  readonly #source: Response;

  constructor(exchange: Receiver, source: Response) {
    super(exchange, noop);
    this.#source = source;
    const read = source.body.open();
    // Nothing is asked of the source until someone reads, and then one chunk.
    const pump = async (): Promise<void> => {
      const chunk = await read();
      if (!chunk) return this.sourceEnded();
      this.paused = true;
      this.write(chunk);
    };
    this.paused = true;
    this.resume = (): void => void pump().catch((error: unknown) => this.fail(error));
  }

  /** Ends it at once if the source is in memory. */
  takeWhole(): void {
    const whole = this.#source.body.peek();
    if (!whole) return;
    this.write(whole);
    this.sourceEnded();
  }

  private sourceEnded(): void {
    this.#source.body.finish();
    this.end(this.#source.trailers);
  }
}
