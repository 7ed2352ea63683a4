import type { OptionRules } from '../options/rules';
import type { CoreOptions, ResolvedOptions } from '../options/types';
import type { HttpRequest, HttpResponse, State } from './types';

/** Something that a call must release however it ends. */
export interface Resource {
  cancel(reason?: unknown): unknown;
}

/** What all requests of one call share. */
export interface Scope {
  readonly state: State;
  readonly signal: AbortSignal;
  readonly rules: OptionRules;
  readonly clientOptions: ResolvedOptions;
  /** The options that the caller passed, unmerged. */
  readonly callOptions: CoreOptions | undefined;
  readonly attempts: number;
  committed: boolean;
  /** Ties an error to the call. */
  claim<E>(error: E, request: HttpRequest, response?: HttpResponse): E;
  own(resource: Resource): void;
}
