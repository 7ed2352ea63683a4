import type { Agent } from 'node:http';
import { checkFields, type OptionCheck, option } from '@stepwire/core';
import {
  type ConnectOptions,
  connectOptions,
  type Declarations,
  type LenientOptions,
  lenientOptions,
} from '@stepwire/lib-net-options';

/** The options that the node-http adapter adds. */
export interface NodeHttpOptions extends ConnectOptions, LenientOptions {
  /** An `http.Agent` of your own, or one for each scheme. It takes the place of the other connection options, and is yours to close. */
  agent: Agent | { http?: Agent | undefined; https?: Agent | undefined };
}

const oneAgent: OptionCheck = (value) =>
  typeof (value as { addRequest?: unknown } | null)?.addRequest === 'function' || 'an http.Agent';
const agentPair: OptionCheck = checkFields('an http.Agent or { http, https }', { http: oneAgent, https: oneAgent });

export const nodeHttpOptions: Declarations<NodeHttpOptions> = {
  ...connectOptions,
  ...lenientOptions,
  agent: option({ check: (value) => oneAgent(value) === true || agentPair(value), identity: true, effect: 'route' }),
};
