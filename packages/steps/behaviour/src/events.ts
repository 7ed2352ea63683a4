import {
  type Adapter,
  type CallOptions,
  type Client,
  type HttpHeaders,
  type HttpResponse,
  isStepwireError,
  type State,
  type StepInput,
  StepwireError,
} from '@stepwire/core';
import { isRecord } from '@stepwire/lib-fields';
import { control, type Hop, watchRedirects } from './event-steps';

/** One thing that happened in a call. `id` is the same for all events of a call. */
export type CallEvent = { readonly id: number } & (
  | { readonly type: 'redirect'; readonly status: number; readonly from: string; readonly url: string }
  | { readonly type: 'status'; readonly status: number; readonly statusText: string; readonly url: string }
  | { readonly type: 'headers'; readonly headers: HttpHeaders }
  | { readonly type: 'chunk'; readonly chunk: Uint8Array }
  | { readonly type: 'trailers'; readonly trailers: HttpHeaders }
  | { readonly type: 'end'; readonly state: State }
  | { readonly type: 'error'; readonly error: StepwireError; readonly state: State }
);

/** The events of one call. It can be iterated once. */
export interface CallEvents extends AsyncIterableIterator<CallEvent> {
  /** The `id` of its events. */
  readonly id: number;
  /** Cancels the call, even while `next()` is waiting. */
  return(): Promise<IteratorResult<CallEvent>>;
}

type AnyOptions = CallOptions<object> & { readonly expectStatus?: unknown };

let lastId = 0;

function failed(id: number, cause: unknown, response?: HttpResponse): CallEvent {
  const message = `a step threw: ${(cause as Error | undefined)?.message ?? 'a value that is not an Error'}`;
  const error = isStepwireError(cause) ? cause : new StepwireError('STEP_FAILED', message, { cause, response });
  return { type: 'error', id, error, state: response?.state ?? error.state };
}

async function* read(id: number, response: HttpResponse): AsyncGenerator<CallEvent> {
  const { status, statusText, url, headers, body } = response;
  yield { type: 'status', id, status, statusText, url };
  yield { type: 'headers', id, headers };
  for await (const chunk of body) yield { type: 'chunk', id, chunk };
  const { trailers, state } = response;
  if (trailers.toRaw().length > 0) yield { type: 'trailers', id, trailers };
  yield { type: 'end', id, state };
}

async function* run(
  id: number,
  client: Client,
  url: string | URL,
  options: AnyOptions,
  left: AbortSignal,
): AsyncGenerator<CallEvent> {
  const hops: Hop[] = [];
  let response: HttpResponse | undefined;
  let failure: StepwireError | undefined;
  let wake = (): void => {};
  left.addEventListener('abort', () => {
    void response?.body.cancel();
    wake();
  });
  try {
    if (!isRecord(options)) {
      throw new StepwireError('INVALID_OPTION', 'the options must be an object');
    }
    const report = (hop: Hop): void => {
      hops.push(hop);
      wake();
    };
    const steps = [options.steps ?? [], control(left, options.expectStatus !== undefined), watchRedirects(report)];
    void client.safe.request(url, { ...options, steps, stream: true }).then((result) => {
      response = result.response;
      failure = result.error;
      if (left.aborted) void response?.body.cancel();
      wake();
    });
    while (!left.aborted) {
      const hop = hops.shift();
      if (hop) yield { type: 'redirect', id, ...hop };
      else if (failure) throw failure;
      else if (response) return yield* read(id, response);
      else {
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      }
    }
  } catch (error) {
    if (!left.aborted) yield failed(id, error, response);
  }
}

/**
 * Makes a call when the first event is asked for, and gives its events. It never throws: the last event is `end`
 * or `error`. The body is read no faster than the events are, and leaving the loop cancels the call.
 *
 * @example
 * for await (const event of events(client, url)) if (event.type === 'chunk') process.stdout.write(event.chunk);
 */
export function events<
  O extends object,
  const S extends readonly StepInput[] = readonly StepInput[],
  A extends Adapter = Adapter,
>(client: Client<O>, url: string | URL, options?: CallOptions<NoInfer<O>, unknown, S, A>): CallEvents {
  const id = ++lastId;
  const left = new AbortController();
  const source = run(id, client as unknown as Client, url, (options ?? {}) as AnyOptions, left.signal);
  const iterator: CallEvents = {
    id,
    [Symbol.asyncIterator]: () => iterator,
    next: () => source.next(),
    return() {
      // A generator's `return` waits behind a pending `next`, so abort first to end that wait.
      left.abort();
      return source.return(undefined);
    },
  };
  return iterator;
}
