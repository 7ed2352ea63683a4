// Ways to use the types that a change can break without renaming anything. This file is compiled, and never run.
import {
  type Adapter,
  Client,
  createClient,
  type DefaultOptions,
  defineStep,
  option,
  type Step,
  type StepInput,
  stepwire,
} from 'stepwire';
import { fetchAdapter } from 'stepwire/adapter-fetch';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import { type UndiciOptions, undiciAdapter } from 'stepwire/adapter-undici';
import { events } from 'stepwire/behaviour';
import { type CookiesOptions, cookies } from 'stepwire/cookies';
import type { Client as CoreClient } from 'stepwire/core';
import { download } from 'stepwire/download';
import { sse } from 'stepwire/streams';
import { stub } from 'stepwire/testing';

declare const url: string;

declare module 'stepwire' {
  interface Client<O extends object = object> {
    label?: string;
  }
}

export const labels: (string | undefined)[] = [
  createClient().label,
  createClient().use(cookies()).remove('retry').extend().label,
  new Client({ adapter: stub() }).label,
  stepwire.extend().label,
];

export const reader = defineStep<DefaultOptions & CookiesOptions>({
  name: 'reader',
  onRequest({ options }) {
    const { pathParams, cookies, expectStatus, redirect } = options;
    const texts: unknown[] = [pathParams?.id, cookies?.session];
    if (typeof expectStatus === 'function') texts.push(expectStatus(200) satisfies boolean);
    if (typeof redirect === 'object' && typeof redirect.trusted === 'object') {
      texts.push(redirect.trusted.map((origin) => origin.toLowerCase()));
    }
  },
});

export function readsAnyOption<T>(): Step<{ value: T }> {
  return { name: 'generic', onRequest: ({ options }) => void (options.value satisfies T | undefined) };
}

export function variablesTakeOtherValues(custom: Adapter): void {
  let adapter = fetchAdapter();
  adapter = stub();
  adapter = undiciAdapter();
  adapter = custom;
  let client = createClient();
  client = createClient({ adapter });
  client = createClient({ adapter: undiciAdapter() });
  const clients: Client[] = [client, new Client({ adapter }), createClient({ adapter: nodeHttpAdapter() })];
  const named: Client<DefaultOptions & UndiciOptions> = createClient();
  clients.push(named);
}

const tenant = defineStep({ name: 'tenant', options: { tenant: option<string>() } });

export function withTenant<O extends object>(client: Client<O>): Client<O & { tenant: string }> {
  return client.use(tenant);
}
export function withCookies<O extends object>(client: Client<O>): Client<O & CookiesOptions> {
  return client.use(cookies());
}
export const copyOf = <O extends object>(client: Client<O>): Client<O> => client.extend().remove('retry');
export const asCore = <O extends object>(client: Client<O>): CoreClient<O> => client;
export const fromCore = <O extends object>(client: CoreClient<O>): Client<O> => client;
export const withAny = <S extends StepInput>(client: Client, step: S): Client => client.use(step);
export const saveWith = <O extends object>(client: Client<O>) => download(client, url);

export function inferredOptionsReachHelpers(plain: Client): void {
  sse(plain, url, { stream: true });
  const client = withTenant(createClient());
  client.get(url, { tenant: 'a', retry: 1 });
  sse(client, url, { tenant: 'a', json: {} });
  events(client, url, { tenant: 'a' });
  download(client, url, { tenant: 'a', destination: 'a' });
  // @ts-expect-error A bare client has none of the default options.
  new Client({ adapter: stub() }).get(url, { retry: 1 });
}

const login = defineStep({
  name: 'login',
  options: { credentials: option<{ user: string }>(), lenient: option<'dates'>(), jar: option<string>() },
});

export function aStepKeepsTheNamesOfItsOptions(): void {
  const own = { credentials: { user: 'ann' }, lenient: 'dates', jar: 'jam' } as const;
  createClient().use(cookies()).use(login).get(url, own);
  createClient({ steps: [login], ...own, auth: (request) => request.url }).get(url, own);
  createClient().extend({ steps: [login], ...own });
  createClient().get(url, { steps: [login], ...own });
  const client: Client<DefaultOptions & { credentials: { user: string } }> = createClient().use(login);
  client.get(url, { credentials: { user: 'ann' } });
  // @ts-expect-error The name has the step's type alone.
  createClient().use(login).get(url, { credentials: 'include' });
}

export const narrowed = (value: Client | { baseUrl: string }) => (value instanceof Client ? value : value.baseUrl);

export function methodsAreAlike(client: Client, name: 'get' | 'post' | 'request'): Pick<Client, 'request'>[] {
  client[name](url);
  client.safe[name](url);
  return [{ request: client.get }, { request: (target: string | URL) => client.get(target) }];
}

export class Api extends Client {
  defaults = { region: 'eu' };
}

class Signer {
  readonly name = 'signer';
  readonly identity = 'key-1';
  onRequest(): void {}
}
createClient().use(new Signer());
