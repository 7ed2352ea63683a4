import { type Adapter, StepwireError } from '@stepwire/core';
import { Bench, type Check } from './bench';
import { applies, claimChecks } from './claims';
import { faultChecks } from './faults';
import { messageChecks } from './messages';
import { streamingChecks } from './streaming';

/** The name of one rule of the adapter contract. */
export type AdapterCheck = keyof (typeof messageChecks &
  typeof streamingChecks &
  typeof faultChecks &
  typeof claimChecks);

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
  ...claimChecks,
};
const NAMES = Object.keys(CHECKS) as AdapterCheck[];
const MAX_DELAY = 2 ** 31 - 1;

function invalid(message: string): StepwireError {
  return new StepwireError('INVALID_OPTION', `checkAdapter: ${message}`);
}

function settingsOf(options: CheckAdapterOptions): { names: AdapterCheck[]; timeout: number } {
  const { skip = [], timeout = 5000, ...others } = options;
  const [other] = Object.keys(others);
  if (other !== undefined) throw invalid(`unknown option "${other}"; the options are skip and timeout`);
  if (typeof timeout !== 'number' || !(timeout > 0)) throw invalid('"timeout" must be milliseconds above 0');
  if (!Array.isArray(skip)) throw invalid('"skip" must be a list of names');
  for (const name of skip) {
    if (!NAMES.includes(name)) throw invalid(`"skip" has "${name}", and the checks are: ${NAMES.join(', ')}`);
  }
  return { names: NAMES.filter((name) => !skip.includes(name)), timeout };
}

async function within(limit: number, work: unknown, waitingFor: () => string): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(() => reject(new Error(`waited ${limit} ms for ${waitingFor()}`)), Math.min(limit, MAX_DELAY));
  });
  await Promise.race([work, late]).finally(() => clearTimeout(timer));
}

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
  const { names, timeout } = settingsOf(options);
  const passed: AdapterCheck[] = [];
  const failures = new Map<AdapterCheck, Error>();
  let label = '';

  function fail(name: AdapterCheck, cause: unknown): void {
    const message = `${name}: ${cause instanceof Error ? cause.message : String(cause)}`;
    if (!failures.has(name)) failures.set(name, new Error(message, { cause }));
  }

  for (const name of names) {
    const subject = typeof adapter === 'function' ? await adapter() : adapter;
    if (typeof subject?.send !== 'function') throw invalid('pass an adapter, or a function that makes one');
    label = subject.name;
    const runs = applies(name, subject);
    if (runs) {
      const bench = new Bench(subject);
      await within(timeout, CHECKS[name](bench), () => bench.waitingFor).then(
        () => passed.push(name),
        (error: unknown) => fail(name, error),
      );
      bench.end();
    }
    if (passed.at(-1) !== 'close' && (subject !== adapter || name === names.at(-1))) {
      const closing = Promise.resolve().then(() => subject.close?.());
      await within(timeout, closing, () => 'close() to resolve').catch((error: unknown) => fail('close', error));
    }
  }

  if (failures.size === 0) return passed;
  const list = [...failures.values()].map((error) => `\n  - ${error.message}`).join('');
  const total = new Set([...passed, ...failures.keys()]).size;
  throw new AggregateError(
    failures.values(),
    `the ${label} adapter failed ${failures.size} of ${total} checks:${list}`,
  );
}
