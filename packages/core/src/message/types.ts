import type { ResolvedOptions, WithOptions } from '../options/types';
import type { Connection, ExchangeObserver, Timings } from '../transport/types';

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

/** What `request.with` can change. */
export interface RequestChanges<O extends object = object> {
  method?: string;
  /** A move to another origin clears `trusted`, and drops the sensitive headers and options. */
  url?: string | URL;
  /** An `HttpHeaders` replaces all fields. Any other form is merged by name. */
  headers?: HeadersInput;
  /** `undefined` or `null` removes the body. */
  body?: BodyInput | null | undefined;
  /** Checked and merged as a call's options are. */
  options?: WithOptions<O> & ByName<unknown>;
  /** Cancels what is sent with this request, and leaves the rest of the call running. */
  signal?: AbortSignal;
  /** `true` keeps the credentials on a move. `false` drops the client's credentials and keeps the call's. */
  trusted?: boolean;
  /** Adds a watcher to each exchange made for this request. */
  observer?: ExchangeObserver;
  /** Replaces sources of the identity, by name, for the inner steps. `undefined` removes an option's or a step's, as when it has become a header. */
  identity?: ByName<unknown>;
}

/** An immutable request. `O` is the options that the step at hand declares. */
export interface HttpRequest<O extends object = object> {
  readonly method: string;
  /** As the caller wrote it during `prepare`; absolute and normalised after that. */
  readonly url: string;
  /** Such as `https://example.com:8443`. Empty while the URL is relative. */
  readonly origin: string;
  readonly headers: HttpHeaders;
  readonly body: RequestBody | undefined;
  /** The call's options merged over the client's. */
  readonly options: ResolvedOptions<O>;
  /** The client's options alone, to tell what the call has overridden. */
  readonly clientOptions: ResolvedOptions<O>;
  /** Aborts when the call is aborted or runs out of time. It is made on first use, so read it only to wait. */
  readonly signal: AbortSignal;
  readonly state: State;
  /** True while the request is on the origin that the client's credentials belong to. */
  readonly trusted: boolean;
  /** The names of the headers and options with credentials that it lacks because it has left their origin. */
  readonly withheld: readonly string[];
  /** Who is asking. It is worked out each time that it is read. */
  readonly identity: Identity;
  /** 1, and one more for each retry so far. */
  readonly attempt: number;
  /** False once a one-shot body has been opened or `commit` was called. */
  readonly repeatable: boolean;
  /** Says that something has happened that cannot be taken back, so the call must not be retried. */
  commit(): void;
  with(changes: RequestChanges<O>): HttpRequest<O>;
  withHeader(name: string, value: HeaderValue): HttpRequest<O>;
}

/** The body of a response. It can be iterated once, or any number of times when it is buffered. */
export interface ResponseBody extends AsyncIterable<Uint8Array> {
  /** Whether someone has begun to read it. */
  readonly used: boolean;
  /** The whole body if it is at hand without waiting. It does not count as reading. */
  peek(): Uint8Array | undefined;
  /** Releases the connection. A reader that is still at work fails with `reason`, or with `ABORTED`. */
  cancel(reason?: unknown): Promise<void>;
}

/** What `createResponse` takes, and what `response.with` can change. */
export interface ResponseFields<T = unknown> {
  status?: number;
  statusText?: string;
  /** In `with`, an `HttpHeaders` replaces all fields and any other form is merged by name. */
  headers?: HeadersInput;
  /** In `with`, the old body is released when the new one ends. */
  body?: Content | null | undefined;
  /** Sets the body, its `content-type` and `data`. */
  json?: T;
  data?: T;
  url?: string;
  redirects?: readonly string[];
  trailers?: HeadersInput;
  request?: HttpRequest;
  decompressed?: boolean;
  maxBuffer?: number;
  cached?: boolean;
  /** What `json()` uses in place of `JSON.parse`. */
  parseJson?: ((text: string) => unknown) | undefined;
}

/** An immutable response. `T` is the type of `data`. */
export interface HttpResponse<T = unknown, O extends object = object> {
  readonly status: number;
  readonly statusText: string;
  /** Whether the status is 200 to 299. */
  readonly ok: boolean;
  /** As received, even when the body has been decompressed. */
  readonly headers: HttpHeaders;
  /** The URL that answered. */
  readonly url: string;
  /** Each URL that a redirect led to, in order. The last is `url`. */
  readonly redirects: readonly string[];
  /** 1, and one more for each retry. */
  readonly attempts: number;
  /** The request as it was last sent. */
  readonly request: HttpRequest<O>;
  readonly state: State;
  /** The decoded body. */
  readonly data: T;
  /** Empty until the body has arrived. */
  readonly trailers: HttpHeaders;
  readonly timings: Timings;
  /** Absent when no connection was used, or the adapter cannot tell. */
  readonly connection: Connection | undefined;
  readonly body: ResponseBody;
  /** True when `content-encoding` has been undone, so that it and `content-length` no longer describe `body`. */
  readonly decompressed: boolean;
  /** The most that `bytes()`, `text()` and `json()` will hold in memory. */
  readonly maxBuffer: number;
  /** True when a cache gave it or made it up, in place of the server. It is not retried. */
  readonly cached: boolean;
  bytes(): Promise<Uint8Array>;
  /** For steps: `bytes()` without its copy, and without a promise when the body has already arrived. It may throw. */
  buffer(): Uint8Array | Promise<Uint8Array>;
  /** Decodes by the byte-order mark, then the charset, then an XML or HTML declaration, then as UTF-8. */
  text(): Promise<string>;
  /** Gives `undefined` for an empty body. */
  json<J = unknown>(): Promise<J>;
  with<U = T>(changes: ResponseFields<U>): HttpResponse<U, O>;
}
