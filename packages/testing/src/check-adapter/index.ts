import type { Adapter } from '@stepwire/core';
import { CheckRun } from '../check-runner';
import { applies, capabilityChecks } from './capabilities';
import { faultChecks } from './faults';
import { type Check, Harness } from './harness';
import { messageChecks } from './messages';
import { streamingChecks } from './streaming';

/** The name of one rule of the adapter contract. */
export type AdapterCheck = keyof (typeof messageChecks &
  typeof streamingChecks &
  typeof faultChecks &
  typeof capabilityChecks);

/** The options of `checkAdapter`. */
export interface CheckAdapterOptions {
  /** Checks to leave out, for what the transport cannot do. */
  skip?: readonly AdapterCheck[] | undefined;
  /** The limit for each check, in milliseconds. Default: 5000. */
  timeout?: number | undefined;
}

const CHECKS: Readonly<Record<AdapterCheck, Check>> = {
  ...messageChecks,
  ...streamingChecks,
  ...faultChecks,
  ...capabilityChecks,
};
const NAMES = Object.keys(CHECKS) as AdapterCheck[];

/**
 * Holds an adapter to the contract, over loopback servers of its own and under any test runner. A factory gives each
 * check a new adapter. Every adapter is closed afterwards.
 *
 * @returns The names of the checks that passed.
 * @throws An `AggregateError` whose message lists each failed check, with one item of `errors` for each.
 * @example
 * test('keeps the contract', () => checkAdapter(myAdapter, { skip: ['trailers'] }));
 */
export async function checkAdapter(
  adapter: Adapter | (() => Adapter | Promise<Adapter>),
  options: CheckAdapterOptions = {},
): Promise<AdapterCheck[]> {
  const run = new CheckRun('checkAdapter', NAMES, options);
  let label = '';
  for (const name of run.names) {
    const subject = typeof adapter === 'function' ? await adapter() : adapter;
    if (typeof subject?.send !== 'function') throw run.invalid('pass an adapter, or a function that makes one');
    label = subject.name;
    if (applies(name, subject)) {
      const harness = new Harness(subject);
      await run.check(name, CHECKS[name](harness), () => harness.waitingFor);
      harness.end();
    }
    if (run.passed.at(-1) !== 'close' && (subject !== adapter || name === run.names.at(-1))) {
      const closing = Promise.resolve().then(() => subject.close?.());
      await run.survives('close', closing, () => 'close() to resolve');
    }
  }
  return run.report(`the ${label} adapter`);
}
