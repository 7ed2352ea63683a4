/** One mutable object for each call. A step keeps its own data under its name. */
export type State = Record<string, unknown>;

/** Values by name. Only an index of `any` lets in a value whose type is an `interface`, so `V` is checked as the call runs. */
// biome-ignore lint/suspicious/noExplicitAny: see above.
export type ByName<V> = { readonly [name: string]: V } | { readonly [name: string]: any };

/** A `Date` becomes an HTTP date, a list becomes several fields, and `undefined` or `null` removes the field. */
export type HeaderValue = string | number | boolean | Date | readonly string[] | null | undefined;

/** An object, a list of pairs, a `Map`, or a `Headers`. */
export type HeadersInput = ByName<HeaderValue> | Iterable<readonly [string, HeaderValue] | readonly string[]>;

/** Immutable header fields. Names match in any case; iteration gives each field with its name in lower case. */
export interface HttpHeaders extends Iterable<[string, string]> {
  /** All values of the field, joined with `, `, or `null`. */
  get(name: string): string | null;
  getAll(name: string): string[];
  has(name: string): boolean;
  /** A copy with the field replaced, or removed when `value` is `undefined`. */
  with(name: string, value: HeaderValue): HttpHeaders;
  /** Names and values in turn, spelled as they were given. */
  toRaw(): readonly string[];
}

/** Bytes that arrive in pieces: a Node or web stream, or any iterable. Strings are sent as UTF-8. */
export type Chunks =
  AsyncIterable<Uint8Array | string> | Iterable<Uint8Array | string> | ReadableStream<Uint8Array | string>;

/** Content that needs no encoding. */
export type Content = string | ArrayBuffer | ArrayBufferView | Blob | Chunks;

/** A stream that can only be piped, as one from the form-data package. */
export interface Piped {
  pipe(destination: never): unknown;
  on(event: string, listener: () => void): unknown;
}

/** Whatever can be sent. A function is called again for each retry or redirect. */
export type BodyInput = Content | URLSearchParams | FormData | Piped | RequestBody | (() => Content | Promise<Content>);

/** The body of a request, in the one form that steps and adapters deal with. */
export interface RequestBody {
  /** The value as it was given. */
  readonly source: unknown;
  /** The size in bytes, where it is known. */
  readonly length: number | undefined;
  /** The `content-type` to send when the request has none. */
  readonly type: string | undefined;
  /** The whole body, when it is held in memory. */
  readonly bytes: Uint8Array | undefined;
  /** False for a one-shot stream. */
  readonly replayable: boolean;
  /** Whether it has been opened. */
  readonly used: boolean;
  /**
   * Reads it from the start, in chunks that may be kept. A source that fails, or differs from `length`, is
   * `BODY_FAILED`. A one-shot body that was already opened is `BODY_NOT_REPLAYABLE`.
   */
  open(): AsyncIterable<Uint8Array>;
  /** Releases a one-shot source. Core calls it when the call ends. */
  cancel(): void;
}

/** Who is asking. What was fetched for one identity must never be given to another. */
export interface Identity {
  /** The names of the headers, options, steps and adapter that it is made of, sorted. An anonymous request has none. */
  readonly sources: readonly string[];
  /** A text that is equal for the same identity, and for no other. It holds credentials, so hash it before you store it. */
  text(): string;
}

/** The body of a response. It can be iterated once, or any number of times when it is buffered. */
export interface ResponseBody extends AsyncIterable<Uint8Array> {
  /** Whether someone has begun to read it. */
  readonly used: boolean;
  /** With `stream`, true if this body is only the first 1 MiB of an error's body, or a step made it to replace that. */
  readonly cut?: boolean | undefined;
  /** The whole body if it is at hand without waiting. It does not count as reading. */
  peek(): Uint8Array | undefined;
  /** Releases the connection. A reader that is still at work fails with `reason`, or with `ABORTED`. */
  cancel(reason?: unknown): Promise<void>;
}

/** Something that a call must release however it ends. */
export interface Resource {
  cancel(reason?: unknown): unknown;
}
