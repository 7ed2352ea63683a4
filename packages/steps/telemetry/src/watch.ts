import {
  type HttpRequest,
  type HttpResponse,
  isStepwireError,
  type Next,
  type Outcome,
  type Step,
} from '@stepwire/core';
import { isError } from '@stepwire/lib-realm';

/** One request's way through a step. */
export interface Watcher {
  /** Passes the request on. */
  send(next: Next): Promise<HttpResponse>;
  /** Runs once, when the request has failed or its response's body has ended. */
  end(outcome: Outcome): void;
}

interface Entry {
  readonly watcher: Watcher;
  response?: HttpResponse;
  failed?: boolean;
}

/** Steps in `send` that make a request wait. That time is not the server's, so measuring starts inside them. */
export const WAITING_STEPS: readonly string[] = ['rate-limit', 'concurrency'];

/** Hooks that pair each entry into a step with its own end, even when one request is sent several times at once. */
export function watch(begin: (request: HttpRequest) => Watcher): Required<Pick<Step, 'around' | 'onEnd'>> {
  const open = new WeakMap<HttpRequest, Entry[]>();
  return {
    async around(request, next) {
      const entry: Entry = { watcher: begin(request) };
      open.set(request, [...(open.get(request) ?? []), entry]);
      try {
        entry.response = await entry.watcher.send(next);
        return entry.response;
      } catch (error) {
        entry.failed = true;
        throw error;
      }
    },
    onEnd(outcome) {
      const entries = open.get(outcome.request) ?? [];
      const { response } = outcome;
      // With neither a response nor a failure, the call has ended around an entry that is still waiting.
      const entry =
        entries.find((each) => (response ? each.response?.body === response.body : each.failed)) ??
        entries.find((each) => !each.response) ??
        entries[0];
      if (!entry) return;
      entries.splice(entries.indexOf(entry), 1);
      entry.watcher.end(outcome);
    },
  };
}

/** Names a failure in one of few words, fit for a label. */
export function codeOf(error: unknown): string {
  if (isStepwireError(error)) return error.code;
  return isError(error) ? error.name : '_OTHER';
}

/** Whether an exchange went wrong, as against being given up by the caller. */
export function isFault(error: unknown): boolean {
  return error !== undefined && !isStepwireError(error, 'ABORTED');
}
