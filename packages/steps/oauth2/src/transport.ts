import {
  type Adapter,
  Client,
  createResponse,
  type HttpRequest,
  type Option,
  originOf,
  ownOption,
  type Step,
  StepwireError,
} from '@stepwire/core';
import type { CustomFetchOptions } from 'oauth4webapi';
import type { OAuth2Settings } from './settings';

/** The provider's answer, read whole. `fields` is empty unless the body is a JSON object or a form. */
export interface Answer {
  readonly status: number;
  readonly challenge: string | null;
  readonly fields: Readonly<Record<string, unknown>>;
}

/** Some providers send every field each time, so an `error` beside a token is no refusal. */
export const grantsToken = ({ status, fields }: Answer): boolean => status < 300 && !!fields.access_token;

/** Sends one request of oauth4webapi's. */
export type Transport = (url: string, init: CustomFetchOptions<string, URLSearchParams | undefined>) => Promise<Answer>;

/** For all the requests that one token takes. It is less than the time that calls wait for it. */
const TIME_LIMIT = 30_000;
const MAX_ANSWER = 1024 * 1024;

type Values = Record<string, unknown>;
type ApiRequest = HttpRequest<{ allowInsecureAuth?: boolean }>;

/** The options of the client's adapter, as each says that it should be for a request of the step's own. */
function connectionOptions({ clientOptions, origin }: HttpRequest, url: string): Values {
  const declared: [string, Option<unknown>][] = Object.entries(clientOptions.adapter?.options ?? {});
  const given: Values = clientOptions;
  const values = Object.fromEntries(
    declared.map(([name, { yields }]) => [name, yields ? ownOption(given, name) : given[name]]),
  );
  const sameOrigin = originOf(url) === origin;
  return Object.fromEntries(
    declared.map(([name, rule]) => [name, rule.aside ? rule.aside(values[name], sameOrigin, values) : values[name]]),
  );
}

function fieldsOf(text: string): Values {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === 'object' && value !== null ? (value as Values) : {};
  } catch {
    return /^\w+=/.test(text) ? Object.fromEntries(new URLSearchParams(text.trim())) : {};
  }
}

/** A client that is made with this has no hold on the adapter's connections. */
function borrowed(own: Adapter): Adapter {
  const { name, options = {}, supports = {} } = own;
  return { name, options, supports, send: (outgoing, exchange) => own.send(outgoing, exchange) };
}

/** Gives `work` the way to the provider: the adapter and connection options of `request`'s client, and none of its steps or headers. */
export function withTransport<T>(
  request: ApiRequest,
  { steps = [], refreshToken }: OAuth2Settings,
  work: (transport: Transport) => Promise<T>,
): Promise<T> {
  const own = request.clientOptions.adapter as Adapter;
  const done = work(transportOf(request, new Client({ adapter: borrowed(own), steps: [steps] })));
  // The answer may hold the only copy of the next refresh token, so closing the API's client must not cut it off.
  if (refreshToken) keepOpen(own, done);
  return done;
}

/** A call keeps the adapter that it is given from being closed, so this makes one that lasts until `work` settles. */
function keepOpen(adapter: Adapter, work: Promise<unknown>): void {
  const wait: Step = {
    name: 'oauth2-keep-open',
    phase: 'prepare',
    around: () => Promise.allSettled([work]).then(() => createResponse()),
  };
  void new Client({ adapter: borrowed(adapter), steps: [wait] }).safe.get('', { adapter });
}

function transportOf(request: ApiRequest, client: Client): Transport {
  const deadline = Date.now() + TIME_LIMIT;
  return async (url, { method, headers, body }) => {
    if (request.options.allowInsecureAuth === false && url.startsWith('http:')) {
      throw new StepwireError('INSECURE_AUTH', 'it would go over plain http, and allowInsecureAuth is false');
    }
    const timeout = Math.max(1, deadline - Date.now());
    // `safe` says even of a step's own error whether the request was sent.
    const result = await client.safe.request(url, {
      ...connectionOptions(request, url),
      method,
      headers,
      body,
      timeout,
      stream: true,
    });
    if (!result.ok) throw result.error;
    const { response } = result;
    const text = await response.with({ maxBuffer: MAX_ANSWER }).text();
    return { status: response.status, challenge: response.headers.get('www-authenticate'), fields: fieldsOf(text) };
  };
}
