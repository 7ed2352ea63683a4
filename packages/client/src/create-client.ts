import type { Adapter, Options, OptionsOf, StepInput, YieldingTo } from '@stepwire/core';
import { Client } from './client-type';
import { type DefaultOptions, defaultSteps } from './default-steps';
import { type DefaultAdapter, defaultAdapter, defaultHeaders } from './platform';

const NO_ADAPTER: Adapter = { name: 'none', send: () => Promise.reject() };

/**
 * Makes a client with the default steps and, unless `adapter` says otherwise,
 * the default adapter: undici as a rule, or in a browser fetch.
 *
 * @example
 * const api = createClient({ baseUrl: 'https://api.example.com/v1', auth: { bearer: token } });
 */
export function createClient<
  const S extends readonly StepInput[] = readonly StepInput[],
  // The union adds no adapter. It gives `ReturnType<typeof createClient>` the options of the default one.
  A extends Adapter | DefaultAdapter = DefaultAdapter,
>(
  options?: Options<DefaultOptions, S, A>,
): Client<YieldingTo<DefaultOptions & OptionsOf<A>, S> & OptionsOf<S>, object> {
  // The base is only a template. If it held the user's adapter and `extend` threw, nobody could close that adapter.
  const adapter: Adapter = options?.adapter ? NO_ADAPTER : defaultAdapter();
  const base = new Client({ adapter, steps: defaultSteps(), headers: defaultHeaders });
  const client = base.extend(options as object);
  // The base is closed, because an open one would keep the client's `close` from releasing the connections.
  void base.close();
  return client as Client<YieldingTo<DefaultOptions & OptionsOf<A>, S> & OptionsOf<S>, object>;
}
