import type { OptionRules } from '../options/rules';
import type { Resource, State } from '../types/content';
import type { HttpRequest, HttpResponse, ResolvedOptions } from '../types/messages';
import type { CoreOptions } from '../types/options';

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
  /** The last URL known to be normalised. */
  normalUrl?: string | undefined;
  /** Ties an error to the call. */
  attribute<E>(error: E, request: HttpRequest, response?: HttpResponse): E;
  own(resource: Resource): void;
}
