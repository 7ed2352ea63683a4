// Compiled as ESM and as CommonJS against the installed package, and never run.
import {
  type Client,
  createClient,
  defineState,
  defineStep,
  type HttpResponse,
  isStepwireError,
  option,
  type RequestOptions,
  ROLE,
  stepwire,
} from 'stepwire';
import { fetchAdapter } from 'stepwire/adapter-fetch';
import { maxSize } from 'stepwire/max-size';
import { openapi } from 'stepwire/openapi';
import { sse } from 'stepwire/streams';
import { z } from 'zod';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
/** `typeOf(value).is<T>(true)` compiles only when the type is exactly `T`, so `any` does not pass. */
declare function typeOf<A>(value: A): { is<B>(same: Same<A, B>): void };
declare const url: string;

const User = z.object({ id: z.number() });
const tenant = defineStep({
  name: 'tenant',
  options: { tenant: option<string>() },
  onRequest(request) {
    typeOf(request.options.tenant).is<string | undefined>(true);
  },
});
const region = defineStep({ name: 'region', options: { region: option<'eu' | 'us'>() } });

// Exported, so that the compiler must be able to name their types in a user's declarations.
export const client = createClient({ baseUrl: url, retry: 2, tls: { ca: '' } }).replace('max-size', maxSize(1));
export const extended = createClient().use(tenant).prepend(region);
export const derived = (given: Client) => given.use(tenant).extend({ retry: 1 });
export const copy = stepwire.extend({ retry: 1 });
export const { get } = stepwire;

export function unknownOptionsAreRefused() {
  createClient({ adapter: fetchAdapter(), credentials: 'omit' });
  // @ts-expect-error of another adapter
  createClient({ adapter: fetchAdapter(), proxy: url });
  // @ts-expect-error unknown on a client
  createClient({ baseURL: url });
  // @ts-expect-error unknown on a call
  client.get(url, { retries: 1 });
  // @ts-expect-error unknown on the shared client
  stepwire.post(url, { jsno: {} });
  // @ts-expect-error unknown inside an option
  client.get(url, { timeout: { totl: 1 } });
  // @ts-expect-error unknown beside a schema
  client.get(url, { schema: User, retries: 1 });
  // @ts-expect-error unknown beside steps
  createClient({ steps: [tenant], tenent: 'a' });
  // @ts-expect-error the wrong kind
  client.get(url, { maxSize: '1mb' });
}

export async function aSchemaTypesData() {
  typeOf((await client.get(url)).data).is<unknown>(true);
  typeOf((await client.get(url, { schema: User })).data).is<{ id: number }>(true);
  typeOf((await extended.post(url, { schema: User.transform(({ id }) => id), tenant: 'a' })).data).is<number>(true);
  const result = await client.safe.get(url, { schema: User });
  if (result.ok) typeOf(result.response.data).is<{ id: number }>(true);
  else typeOf(result.error.sent).is<boolean>(true);
}

export function stepsAddTypedOptions() {
  extended.get(url, { tenant: 'a', region: 'eu', maxSize: 1 });
  extended.extend({ tenant: 'b' }).safe.get(url, { region: 'us' });
  createClient().use([tenant, region]).get(url, { tenant: 'a', region: 'eu' });
  createClient({ steps: [tenant, region], tenant: 'a' }).get(url, { region: 'eu' });
  client.get(url, { steps: [tenant], tenant: 'a' });
  // @ts-expect-error the step is not installed
  client.get(url, { tenant: 'a' });
  // @ts-expect-error the wrong kind, after use()
  extended.get(url, { region: 'moon' });
  // @ts-expect-error the wrong kind, beside steps
  createClient({ steps: [tenant], tenant: 1 });
  const logged = createClient().use((request, next) => next(request.withHeader('x-url', request.url)));
  // @ts-expect-error a function step adds no options
  logged.get(url, { tenant: 'a' });
}

const timing = defineState<{ startedAt: number }>('timing');
export const reader = defineStep({
  name: 'reader',
  [ROLE]: { is: 'sign', when: ({ options }) => options.own === 'a' },
  options: { own: option<string>() },
  onRequest(request) {
    timing.set(request, { startedAt: request.deadline ?? 0 });
    typeOf(timing.get(request)).is<{ startedAt: number } | undefined>(true);
    typeOf(request.options.maxSize).is<number | undefined>(true);
    // @ts-expect-error no step declares it
    request.options.tenant;
    return request.with({ options: { params: { a: request.options.own } } });
  },
});
export const readingFunction = createClient()
  .use(tenant)
  .use((request, next) => next(request.withHeader('a', [request.options.tenant ?? '', `${request.options.params}`])));
export const resent = (request: Request) =>
  client.request(request).then((response) => client.request(response.request));

export function errorsNarrow(error: unknown) {
  if (isStepwireError(error, 'STATUS')) typeOf(error.response.status).is<number>(true);
  if (isStepwireError(error, 'TOO_LARGE')) typeOf(error.limit).is<number>(true);
  if (isStepwireError(error, 'NETWORK')) typeOf(error.reason).is<string>(true);
  if (isStepwireError(error)) typeOf(error.response).is<HttpResponse | undefined>(true);
}

// An inline function among the steps keeps its parameters' types.
export const inline = createClient({ steps: [(request, next) => next(request.withHeader('a', request.url))] });

interface Person {
  id: number;
}

export class Service {
  private readonly http: Client = createClient();
  private readonly made: ReturnType<typeof createClient> = createClient();

  async load<T>(path: string, options?: RequestOptions): Promise<T> {
    return (await this.http.get<T>(path, options)).data;
  }

  async save(person: Person) {
    await this.http.post(url, { json: person, retry: 1 });
    await this.made.get(url, { proxy: url, credentials: 'include' });
    await this.http.post(url, { pathParams: person, params: person, form: person, headers: person, state: person });
    typeOf((await this.http.get<Person>(url, { steps: [tenant] })).data).is<Person>(true);
    sse(this.http, url, { json: person });
    await this.http.use(tenant).extend({ retry: 1 }).get(url, { tenant: 'a', json: this.http.defaults.baseUrl });
    // @ts-expect-error unknown on a field
    await this.http.get(url, { retries: 1 });
  }
}

type Paths = { '/a': { get: { responses: { 200: { content: { 'application/json': string } } } } } };
export const typed = openapi<Paths>(createClient());
export const { safe, post } = typed;
export const typedResult = () => typed.safe.get('/a');
export const typedRefusal = () => typedResult().then((result) => (result.ok ? undefined : result));
