import { concat } from '../message/bytes';
import { Body, type Pulled } from '../message/response-body';
import type { HeadersInput } from '../message/types';
import type { BodyWriter } from './types';

/** What an incoming body tells its exchange. */
export interface Receiver {
  /** Whether a reader is waiting for the network. */
  starved(waiting: boolean): void;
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
  #queue: Uint8Array[] = [];
  private queued = 0;
  private ended = false;
  private error: unknown;
  private wake: (() => void) | undefined;

  /** With `paused`, nothing is asked of the source until someone reads. */
  constructor(
    exchange: Receiver,
    private readonly resume: () => void,
    private paused: boolean,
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
      this.#queue.push(chunk);
      this.queued += chunk.length;
      this.wake?.();
    }
    this.paused ||= this.queued >= HIGH_WATER_MARK;
    return !this.paused;
  }

  /** Makes the next read ask the source again. */
  pause(): void {
    this.paused = true;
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
    this.#exchange.starved(true);
    return new Promise((resolve, reject) => {
      this.wake = (): void => {
        this.wake = undefined;
        this.#exchange.starved(false);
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
