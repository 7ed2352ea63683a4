import {
  Client,
  type CoreOptions,
  createResponse,
  type HttpRequest,
  type HttpResponse,
  isStepwireError,
  type Step,
  type StepFunction,
  type StepwireError,
} from '@stepwire/core';
import { type RecordedExchange, type Reply, Server } from './server';
import { baseUrl, redirect, retry } from './stand-ins';

/** One rule for steps. It throws when the step breaks it. */
export type Check = (harness: Harness) => Promise<void>;

/** The options of the client under test. */
export type ClientOptions = Readonly<Record<string, unknown>>;

/** One call, and how the server answers it. */
export interface Scenario {
  /** The answers in turn. After them comes a plain 200. */
  readonly replies?: readonly Reply[];
  /** The origin to call. Default: the client's own. */
  readonly origin?: string;
  readonly call?: CoreOptions;
  /** Added to the client's headers. */
  readonly clientHeaders?: Readonly<Record<string, string>>;
  /**
   * Inspects the response outside every step but within the call, before core has cleaned up. It takes over the body.
   */
  readonly inside?: (response: HttpResponse, exchanges: readonly RecordedExchange[]) => Promise<void>;
}

/** How a scenario went. */
export interface Result {
  /** The exchanges for the call's URL, without those that a step made for itself elsewhere. */
  readonly exchanges: readonly RecordedExchange[];
  readonly response?: HttpResponse;
  readonly error?: unknown;
  /** The request, if it could not be retried. */
  readonly declined?: HttpRequest | undefined;
}

const HOME = 'https://api.stepwire.test';
/** How long a step has to finish what it did not await, such as a cancel. */
const GRACE = 100;

/** Numbers the calls. Each gets its own path, so that a step such as a cache cannot answer from an earlier one. */
let calls = 0;

/**
 * Ends a check without failing it, when the step refuses a streamed upload. A signer may, as it needs the whole body.
 */
export class StreamRefused extends Error {}

/** Whether a step failed the call on purpose, and before it had read anything of a one-shot body. */
function refusesStream(error: StepwireError | undefined): boolean {
  const body = error?.request.body;
  if (!error || !body || body.replayable || body.used) return false;
  // A plain Error counts as a deliberate refusal. A TypeError or the like is a bug in the step.
  return error.code !== 'STEP_FAILED' || (error.cause as Error | undefined)?.name === 'Error';
}

/** The client and the in-memory server of one check. */
export class Harness {
  readonly server: Server = new Server();
  readonly home: URL;
  /** What to report if the time runs out now. */
  waitingFor = 'the call to end';
  private readonly client: Client;
  private readonly over: AbortController = new AbortController();
  private declined: HttpRequest | undefined;

  constructor(
    readonly steps: readonly (Step | StepFunction)[],
    readonly options: ClientOptions,
  ) {
    const home = String(options.baseUrl ?? HOME);
    // A stand-in has the real step's name where it can, so that `before` and `after` bind to it.
    const free = (name: string): string => (steps.some((step) => step?.name === name) ? `check-step-${name}` : name);
    const hasBase = steps.some((step) => typeof step === 'object' && step?.options && 'baseUrl' in step.options);
    this.client = new Client({
      adapter: this.server,
      steps: [
        hasBase ? [] : baseUrl(free('base-url'), home),
        retry(free('retry'), (request) => {
          this.declined = request;
        }),
        redirect(free('redirect')),
        steps,
        this.server.demand,
      ],
    }).extend({ ...options, baseUrl: home, signal: this.over.signal } as CoreOptions);
    this.home = new URL(home);
  }

  /** The names of the steps under test, as the client knows them. */
  get label(): string {
    const names = this.steps.map((step) => `"${step.name || 'anonymous'}"`);
    return `the step${names.length > 1 ? 's' : ''} ${names.join(', ')}`;
  }

  /** Makes the call. The step may fail it, but what `inside` throws fails the check. */
  async attempt({ replies = [], origin = this.home.origin, call, clientHeaders, inside }: Scenario): Promise<Result> {
    this.over.signal.throwIfAborted();
    const mark = `call-${++calls}-of-check`;
    const exchanges: RecordedExchange[] = [];
    this.declined = undefined;
    this.server.answer = (recorded) =>
      (recorded.url.href.includes(mark) && replies[exchanges.push(recorded) - 1]) || {};
    const client = this.client.extend(clientHeaders ? { headers: clientHeaders } : {});
    let inspection: Promise<void> | undefined;
    if (inside) {
      client.prepend({
        name: 'check-step-probe',
        phase: 'prepare',
        async around(_request, next) {
          inspection = inside(await next(), exchanges);
          await inspection;
          return createResponse();
        },
      });
    }
    const { response, error } = await client.safe.request(`${origin}/${mark}?page=1`, call);
    await inspection;
    if (exchanges.length === 0 && refusesStream(error)) throw new StreamRefused();
    return { exchanges, declined: this.declined, ...(response ? { response } : { error }) };
  }

  /** Makes a call that has to reach the server and succeed. */
  async succeed(what: string, scenario: Scenario): Promise<Result> {
    return succeeded(what, await this.attempt(scenario));
  }

  /** Whether `holds` is true now, or becomes so in a moment. */
  async soon(holds: () => boolean): Promise<boolean> {
    for (let waited = 0; waited < GRACE && !holds(); waited += 10) {
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
    return holds();
  }

  /** Aborts the calls. */
  end(): void {
    this.over.abort();
  }
}

/** Fails the check unless the call reached the server and gave a response. */
export function succeeded(what: string, result: Result): Result {
  const { error, exchanges } = result;
  if (error !== undefined) {
    const reason = isStepwireError(error) ? `${error.code} (${error.message})` : String(error);
    throw new Error(`${what} failed with ${reason}`, { cause: error });
  }
  if (exchanges.length === 0) throw new Error(`${what} never reached the server; give options with which it is sent`);
  return result;
}
