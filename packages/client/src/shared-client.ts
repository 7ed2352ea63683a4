import { type Adapter, type Methods, type Options, type OptionsOf, StepwireError } from '@stepwire/core';
import { version } from '../package.json';
import type { Client } from './client-type';
import { createClient } from './create-client';
import type { DefaultOptions } from './default-steps';
import type { DefaultAdapter } from './platform';

type SharedOptions = DefaultOptions & OptionsOf<DefaultAdapter>;

/** A client whose step list is fixed. */
export type SharedClient = Omit<Client<SharedOptions>, 'use' | 'prepend' | 'replace' | 'remove'>;

interface Shared {
  defaults: object;
  current?: Client<SharedOptions> | undefined;
  /** The earlier clients that still have calls in flight. */
  readonly closing: Set<Client<SharedOptions>>;
}

// The ESM and the CommonJS build of one version share it, so that `setDefaults` in either holds for both.
const SLOT: symbol = Symbol.for(`stepwire.shared-client.${version}`);

function shared(): Shared {
  const slots = globalThis as unknown as Record<symbol, Shared | undefined>;
  slots[SLOT] ??= { defaults: {}, closing: new Set() };
  return slots[SLOT];
}

function client(): Client<SharedOptions> {
  const state = shared();
  state.current ??= createClient(state.defaults);
  return state.current;
}

/** Closes the client in use. The next call makes another, since one module must not be able to end it for all. */
async function close(options: { timeout?: number | undefined } = {}): Promise<void> {
  const state = shared();
  const { current, closing } = state;
  state.current = undefined;
  if (current) closing.add(current);
  await Promise.all([...closing].map((old) => old.close(options).then(() => closing.delete(old))));
}

function forward<F, R>(target: () => Methods<F, R>): Methods<F, R> {
  const names = ['get', 'head', 'post', 'put', 'patch', 'delete', 'options', 'request'] as const;
  const call = (name: (typeof names)[number]) => (url: unknown, options: unknown) =>
    (target()[name] as (url: unknown, options: unknown) => unknown)(url, options);
  return Object.fromEntries(names.map((name) => [name, call(name)])) as unknown as Methods<F, R>;
}

function fixed(): never {
  throw new StepwireError(
    'INVALID_OPTION',
    "the shared client's steps cannot be changed; use stepwire.extend() or createClient()",
  );
}

function facade(): SharedClient {
  return Object.freeze({
    ...forward(client),
    ...{ use: fixed, prepend: fixed, replace: fixed, remove: fixed },
    safe: Object.freeze(forward(() => client().safe)),
    get steps() {
      return client().steps;
    },
    get defaults() {
      return client().defaults;
    },
    extend: ((options) => client().extend(options)) as SharedClient['extend'],
    close,
    [Symbol.asyncDispose]: close,
  });
}

// Without the mark below, a bundler would keep this client, and every default step, for any import from stepwire.
/** A ready client that the whole process shares. `extend()` gives a copy that can take more steps. */
export const stepwire: SharedClient = /* @__PURE__ */ facade();

/** Sets the options of the shared `stepwire` client, in place of any set before. No other client is affected. */
export function setDefaults<A extends Adapter = DefaultAdapter>(options: Options<DefaultOptions, never, A>): void {
  if (options?.steps !== undefined) fixed();
  const next = createClient(options as object);
  void close();
  Object.assign(shared(), { defaults: options, current: next });
}
