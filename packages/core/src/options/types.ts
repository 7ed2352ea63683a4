import type { TimeoutPhase } from '../errors';
import type { BodyInput, ByName, HeadersInput, HttpHeaders, HttpRequest } from '../message/types';
import type { Adapter } from '../transport/types';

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
  /** The header that the option is sent as. A child client that sets that header does not inherit the option. */
  header?: string;
  /**
   * For a value that may hold streams. It runs as each call begins, before any step, and also for a call that is
   * refused, when the value may not have been checked. The function that it gives runs when the call ends.
   */
  adopt?(value: T): (() => void) | undefined;
  /** Marks the URL that the client's credentials belong to. `extend` leaves them behind when it moves to another origin. */
  home?: boolean;
  /** The value when neither the client nor the call gives one. */
  default?: T | undefined;
}

/** The options that a step or adapter adds, by name. */
export type OptionDeclarations<O> = { readonly [K in keyof O]: Option<O[K]> };

/** `O` with every option optional. */
export type WithOptions<O> = { readonly [K in keyof O]?: O[K] | undefined };

/** Limits in milliseconds. `Infinity` turns one off. */
export type Timeouts = { readonly [P in TimeoutPhase]?: number | undefined };

/** The options that every client has. */
export interface CoreOptions {
  method?: string | undefined;
  headers?: HeadersInput | undefined;
  body?: BodyInput | null | undefined;
  signal?: AbortSignal | undefined;
  /** The total, or `{ total, pool, connect, headers, idle }`. Defaults: no total, 10 s to connect, 60 s for the others. */
  timeout?: number | Timeouts | undefined;
  /** Resolve at the headers, and leave `response.body` to be read or cancelled. */
  stream?: boolean | undefined;
  /** Initial values of `request.state`, copied for each call. */
  state?: ByName<unknown> | undefined;
  /** More headers to hide in logs and to keep from other origins. */
  sensitiveHeaders?: readonly string[] | undefined;
}

/** Options as a step sees them: checked and merged. */
export type ResolvedOptions<O = object> = WithOptions<O> &
  Readonly<Omit<CoreOptions, 'headers'>> & {
    readonly headers: HttpHeaders;
    readonly adapter?: Adapter | undefined;
  };
