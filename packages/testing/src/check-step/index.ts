import type { ByName, Step, StepFunction, StepInput } from '@stepwire/core';
import { isRecord } from '@stepwire/lib-fields';
import { CheckRun } from '../check-runner';
import { bodyChecks } from './bodies';
import { credentialChecks } from './credentials';
import { type Check, Harness, StreamRefused } from './harness';
import { retryChecks } from './retries';
import { uploadChecks } from './uploads';

/** The name of one rule for steps. */
export type StepCheck = keyof (typeof bodyChecks & typeof uploadChecks & typeof retryChecks & typeof credentialChecks);

/** The options of `checkStep`. */
export interface CheckStepOptions {
  /** The client's options: those that make the step act. */
  options?: ByName<unknown> | undefined;
  /** Checks to leave out, for what the step does by design. */
  skip?: readonly StepCheck[] | undefined;
  /** The limit for each check, in milliseconds. Default: 5000. */
  timeout?: number | undefined;
}

const CHECKS: Readonly<Record<StepCheck, Check>> = {
  ...bodyChecks,
  ...uploadChecks,
  ...retryChecks,
  ...credentialChecks,
};
const NAMES = Object.keys(CHECKS) as StepCheck[];
const FACTORY_RULE = 'a function with fewer than two parameters is taken for a factory';

function unlessRefused(error: unknown): void {
  if (!(error instanceof StreamRefused)) throw error;
}

async function stepsOf(given: unknown, run: CheckRun<StepCheck>): Promise<(Step | StepFunction)[]> {
  let made = given;
  if (typeof given === 'function' && given.length < 2) {
    try {
      made = await given();
    } catch (error) {
      throw run.invalid(`${FACTORY_RULE}, and this one failed with ${String(error)}`, error);
    }
  }
  const steps = [made].flat(Number.POSITIVE_INFINITY);
  if (steps.length === 0 || !steps.every((step) => step && ['object', 'function'].includes(typeof step))) {
    throw run.invalid(`pass a step, a list of steps, or a factory that returns one; ${FACTORY_RULE}`);
  }
  return steps as (Step | StepFunction)[];
}

/**
 * Tells whether a step leaks a body, breaks streaming, damages an upload, misbehaves on retry or carries a credential
 * across origins. It runs in memory, under any test runner. A factory gives each check a new step.
 *
 * @returns The names of the checks that passed.
 * @throws An `AggregateError` whose message lists each failed check, with one item of `errors` for each.
 * @example
 * test('is a well-behaved step', () => checkStep(() => tenant(), { options: { tenant: 'acme' } }));
 */
export async function checkStep(
  step: StepInput | (() => StepInput | Promise<StepInput>),
  settings: CheckStepOptions = {},
): Promise<StepCheck[]> {
  const run = new CheckRun('checkStep', NAMES, settings, ['options']);
  const { options = {} } = settings;
  if (!isRecord(options)) throw run.invalid('"options" must be an object');
  for (const name of ['adapter', 'signal', 'steps']) {
    if (options[name] !== undefined) throw run.invalid(`"options" cannot have "${name}", which the checks set`);
  }
  let label = '';
  for (const name of run.names) {
    const harness = new Harness(await stepsOf(step, run), options);
    label = harness.label;
    await run.check(name, CHECKS[name](harness).catch(unlessRefused), () => harness.waitingFor);
    harness.end();
  }
  return run.report(label);
}
