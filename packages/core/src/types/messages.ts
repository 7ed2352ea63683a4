// The types that refer to one another: a request has options, an option may be an adapter, and that takes a request.
import type {
  BodyInput,
  ByName,
  Content,
  HeadersInput,
  HeaderValue,
  HttpHeaders,
  Identity,
  RequestBody,
  ResponseBody,
  State,
} from './content';
import type { AdapterSupport, Connection, Exchange, ExchangeObserver, PoolStats, Timings } from './exchange';
import type { HistoryEntry } from './history';
import type { CoreOptions, WithOptions } from './options';
import type { ROLE, Role, RoleDeclaration } from './roles';

/** Told when `step` was given the request `from`, and passes on another, `to`. */
export type StepWatcher = (
  step: {
    readonly name: string;
    readonly identity?: unknown;
    readonly [ROLE]?: Omit<RoleDeclaration, 'when'> | undefined;
  },
  from: HttpRequest,
  to: HttpRequest,
) => void;

/** What `request.with` can change. */
export interface RequestChanges<O extends object = object> {
  method?: string;
  /** A move to another origin clears `trusted`, and drops the sensitive headers and options. */
  url?: string | URL;
  /** An `HttpHeaders` replaces all fields. Any other form is merged by name. */
  headers?: HeadersInput;
  /** `undefined` or `null` removes the body. */
  body?: BodyInput | null | undefined;
  /** Checked and merged as a call's options are. A change takes effect when the request is passed on. */
  options?: WithOptions<O> & ByName<unknown>;
  /** The names of options to remove. `undefined` in `options` changes nothing. */
  unset?: readonly string[];
  /** Cancels what is sent with this request, and leaves the rest of the call running. */
  signal?: AbortSignal;
  /** `true` keeps the credentials on a move. `false` drops the client's credentials and keeps the call's. */
  trusted?: boolean;
  /** Adds a watcher to each exchange made for this request. */
  observer?: ExchangeObserver;
  /** Adds a function that sees each change that an inner step makes to the request. */
  watcher?: StepWatcher;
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
  /**
   * Calls `listener` when `signal` aborts, or at once if it has, and gives the function that stops listening. It is much
   * cheaper than reading `signal`.
   */
  onAbort(listener: (reason: unknown) => void): () => void;
  /**
   * Calls `listener` with a `CLOSED` error when the client is closed with a timeout, or at once if it has been. It
   * serves a wait between two calls, so it outlasts this call. Use the function that it gives to stop listening.
   */
  onShutdown(listener: (reason: unknown) => void): () => void;
  /** When the call or the attempt will time out, in the terms of `Date.now()`. */
  readonly deadline: number | undefined;
  /** The roles that the call's steps play for it. */
  readonly roles: readonly Role[];
  readonly state: State;
  /** True while the request is on the origin that the client's credentials belong to. */
  readonly trusted: boolean;
  /** The names of the headers and options with credentials that it lacks because it has left their origin. */
  readonly withheld: readonly string[];
  /** What the adapter that will send it supports. Under `overrideAdapters`, that is not the client's own adapter. */
  readonly supports: AdapterSupport;
  /** Who is asking. It is worked out each time that it is read. */
  readonly identity: Identity;
  /** The number of its attempt, from 1. Outside the `attempt` phase, that of the latest. */
  readonly attempt: number;
  /** False once a one-shot body has been opened or `commit` was called. */
  readonly repeatable: boolean;
  /** Says that something has happened that cannot be taken back, so the call must not be retried. */
  commit(): void;
  /** Adds an entry to the call's history, and gives the function that ends it. Otherwise the end of the call does. */
  note(kind: string, detail?: string): () => void;
  /** The values, set or not, of the options that are declared with one of `effects`. `home` finds those with that rule. */
  optionsWith(...effects: (OptionEffect | 'home')[]): Record<string, unknown>;
  with(changes: RequestChanges<O>): HttpRequest<O>;
  withHeader(name: string, value: HeaderValue): HttpRequest<O>;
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
  /** Entries for `state` that describe this response. Of several responses, those of the one that is returned count. */
  state?: ByName<unknown>;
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
  /** What happened in the call, in starting order: each exchange, each wait, and what steps have noted. */
  readonly history: readonly HistoryEntry[];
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

/**
 * What an option does, for the steps that must know without knowing the option.
 *
 * - `url`: it shapes the URL.
 * - `body`: it is the request's body, before encoding.
 * - `identity`: it only says who is asking.
 * - `route`: it changes which server the URL leads to, or the way there.
 * - `connection`: it tunes the connection.
 * - `takes-body`: it takes the response's body from the caller.
 * - `watches-body`: it follows the response's body as it arrives.
 * - `size-limit`: it is the most bytes that the response's body may have.
 * - `caller-only`: it acts only on the caller's copy of the response.
 */
export type OptionEffect =
  'url' | 'body' | 'identity' | 'route' | 'connection' | 'takes-body' | 'watches-body' | 'size-limit' | 'caller-only';

/** Makes `request` follow an option that has changed since `before`. */
export type Reapply = (request: HttpRequest, before: HttpRequest) => HttpRequest | Promise<HttpRequest>;

/** The run-time rules of an option. */
export interface Option<T> {
  /** Judges a value that is not `undefined`. Return `false`, or what was expected (`'a number'`), to refuse it. */
  check?(value: unknown): boolean | string | undefined;
  /** `true` merges objects by key. A function joins an inherited value and a new one. By default the new one wins. */
  merge?: boolean | { join(inherited: T, given: T): T }['join'];
  /** Marks a credential. Core removes it from `request.options` when the request leaves its origin. */
  sensitive?: boolean;
  /**
   * Says that the value is part of `request.identity`. A function gives what counts in its place, or `undefined` for
   * nothing. Default: as `sensitive`.
   */
  identity?: boolean | { of(value: T, request: HttpRequest): unknown }['of'];
  /** What the option does. A function tells that from a value. */
  effect?: OptionEffect | { of(value: T): OptionEffect }['of'];
  /**
   * For an option that its step acts on before the inner steps run. If one of those changes it, `'refuse'` fails the
   * call, and a function applies the change. From the `redirect` phase on, that is too late for an outer step's function too.
   */
  whenLate?: 'refuse' | Reapply;
  /** For an adapter's option: gives its value for a request that a step makes for itself, such as for a token. */
  aside?(value: T | undefined, sameOrigin: boolean, options: ByName<unknown>): T | undefined;
  /** The header that the option is sent as. A child client that sets that header does not inherit the option. */
  header?: string;
  /**
   * For a value that may hold streams. It runs as each call begins, before any step, and also for a call that is
   * refused, when the value may not have been checked. The function that it gives runs when the call ends.
   */
  adopt?(value: T): (() => void) | undefined;
  /** Marks the URL that the client's credentials belong to. `extend` leaves them behind when it moves to another origin. */
  home?: boolean;
  /**
   * For an option that is added after its package's first release, and whose name a user's step may have already. If
   * another step declares the name, the value is that step's alone. Read such an option with `ownOption`.
   */
  yields?: boolean;
  /** The value when neither the client nor the call gives one. */
  default?: T | undefined;
}

/** The options that a step or adapter adds, by name. */
export type OptionDeclarations<O> = { readonly [K in keyof O]: Option<O[K]> };

/** Lets a step read `options.cookies?.id` from an option that holds values by name, even if it can also be `false`. */
type ReadByName<O> = {
  readonly [K in keyof O]?: false extends O[K]
    ? string extends keyof Exclude<O[K], false>
      ? ByName<unknown> | undefined
      : unknown
    : unknown;
};

/** Options as a step sees them: checked and merged. */
export type ResolvedOptions<O = object> = WithOptions<O> &
  ReadByName<O> &
  Readonly<Omit<CoreOptions, 'headers'>> & {
    readonly headers: HttpHeaders;
    readonly adapter?: Adapter | undefined;
  };

/**
 * A transport. It does one exchange: no redirect, retry or decoding. The request's URL is normalised,
 * and its headers have no `content-length` or `transfer-encoding`: frame the body by `body.length`.
 */
export interface Adapter<O extends object = object> {
  readonly name: string;
  readonly options?: OptionDeclarations<O>;
  readonly supports?: AdapterSupport;
  /** For an adapter that holds credentials of its own: gives its part of `request.identity`, as a step's does. */
  identity?(request: HttpRequest<O>): unknown;
  /** Resolves at the headers. */
  send(request: HttpRequest<O>, exchange: Exchange): Promise<HttpResponse>;
  /** One item for each pool that has a connection or a waiting request. */
  stats?(): readonly PoolStats[];
  /** Releases the connections. */
  close?(): void | Promise<void>;
}
