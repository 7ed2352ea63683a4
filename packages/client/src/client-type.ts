import { type CallOptions, Client as CoreClient, type OptionsOf } from '@stepwire/core';
import type { DefaultOptions } from './default-steps';
import type { DefaultAdapter } from './platform';

/** The options of the default steps and the default adapter. */
export interface StandardOptions extends DefaultOptions, OptionsOf<DefaultAdapter> {}

/** A client. Without a type argument, it takes the options of the default steps and the default adapter. */
export type Client<O extends object = StandardOptions> = CoreClient<O>;

/** A client with no steps of its own. `createClient` gives one with the default steps. */
export const Client: typeof CoreClient = CoreClient;

/**
 * The options of one call on a client with the default steps. `T` is what a `schema` must give.
 *
 * @example
 * async function load<T>(path: string, options?: RequestOptions): Promise<T> {
 *   return (await client.get<T>(path, options)).data;
 * }
 */
// biome-ignore lint/suspicious/noExplicitAny: with no `T`, any schema must fit, and the options must fit any call.
export type RequestOptions<T = any> = CallOptions<StandardOptions, T>;
