import type { OptionRules } from '../options/rules';
import type { Resource, State } from '../types/content';
import type { HttpRequest, HttpResponse, ResolvedOptions } from '../types/messages';
import type { CoreOptions } from '../types/options';
import type { Role } from '../types/roles';
import type { History } from './history';

/** What follows from a client's steps and options. */
export interface Setup {
  readonly rules: OptionRules;
  readonly options: ResolvedOptions;
  rolesFor(request: HttpRequest): Role[];
}

/**
 * The value of one slot, in a linked list. A holder has only a few, so a search is quicker than a Map. It is a class
 * because V8 moves all objects of one literal to its old generation for good once it has seen a hundred survive, as they
 * do in a burst of calls. From there they would keep every call alive until a full garbage collection.
 */
export class SlotValue {
  constructor(
    readonly slot: object,
    public value: unknown,
    readonly next: SlotValue | undefined,
  ) {}
}

export interface SlotHolder {
  slots?: SlotValue | undefined;
}

/** What all requests of one call share. */
export interface Scope extends SlotHolder {
  readonly setup: Setup;
  /** Gives the time at which the total timeout runs out, if there is one. */
  readonly deadline?: (() => number) | undefined;
  readonly state: State;
  readonly signal: AbortSignal;
  /** A request that was made outside any call has only its signal. */
  onAbort?(listener: (reason: unknown) => void): () => void;
  onShutdown?(listener: (reason: unknown) => void): () => void;
  /** A request that was made outside any call has none. */
  readonly history?: History | undefined;
  /** The options that the caller passed, unmerged. */
  readonly callOptions: CoreOptions | undefined;
  readonly attempts: number;
  committed: boolean;
  /** The last URL known to be normalised. */
  normalUrl?: string | undefined;
  /** The last URL known to hold no secret. */
  harmlessUrl?: string | undefined;
  /** Ties an error to the call. */
  attribute<E>(error: E, request: HttpRequest, response?: HttpResponse): E;
  /** Puts in `state` what a step has said about a response that it returns. */
  learn(facts: object): void;
  own(resource: Resource): void;
}
