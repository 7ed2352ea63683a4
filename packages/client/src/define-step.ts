import { defineStep as define, type Step, type StepDefinition } from '@stepwire/core';
import type { StandardOptions } from './client-type';

/**
 * Names a step, declares the options that it adds, and registers its hooks. The hooks can also read the options of the
 * default steps and adapter, or those in `Reads`.
 *
 * @example
 * const tenant = defineStep({
 *   name: 'tenant',
 *   options: { tenant: option<string>() },
 *   onRequest: (request) => request.withHeader('x-tenant', request.options.tenant),
 * });
 */
export const defineStep: <O extends object = object, Reads = StandardOptions>(
  step: StepDefinition<O, NoInfer<Reads>>,
) => Step<O> = define;
