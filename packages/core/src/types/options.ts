import type { BodyInput, ByName, HeadersInput } from './content';

/** `O` with every option optional. */
export type WithOptions<O> = { readonly [K in keyof O]?: O[K] | undefined };

/** The timer that ran out. */
export type TimeoutPhase = 'total' | 'attempt' | 'pool' | 'connect' | 'headers' | 'idle';

/** Limits in milliseconds. `Infinity` turns one off. */
export type Timeouts = { readonly [P in TimeoutPhase]?: number | undefined };

/** The options that every client has. */
export interface CoreOptions {
  method?: string | undefined;
  headers?: HeadersInput | undefined;
  body?: BodyInput | null | undefined;
  signal?: AbortSignal | undefined;
  /** The total, or `{ total, attempt, pool, connect, headers, idle }`. Defaults: none for the first two, 10 s to connect, 60 s for the others. */
  timeout?: number | Timeouts | undefined;
  /** Resolve at the headers, and leave `response.body` to be read or cancelled. */
  stream?: boolean | undefined;
  /** Initial values of `request.state`, copied for each call. */
  state?: ByName<unknown> | undefined;
  /** More headers to hide in logs and to keep from other origins. */
  sensitiveHeaders?: readonly string[] | undefined;
}
