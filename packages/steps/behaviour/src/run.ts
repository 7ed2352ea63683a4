import { type HttpRequest, halt, isStepwireError, type State, StepwireError } from '@stepwire/core';
import type { BehaviourCallbacks, Processor } from './callbacks';

type Callbacks = BehaviourCallbacks<unknown>;
type ProcessName = Extract<keyof Callbacks, `process${string}`>;

export function misbehaved(name: keyof Callbacks, what: string): StepwireError {
  return new StepwireError('STEP_FAILED', `the callback ${name} must ${what}`);
}

/** Copies plain objects and arrays, and shares all else. */
function snapshot(value: unknown, copies = new Map<unknown, object>()): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (!Array.isArray(value) && Object.getPrototypeOf(value) !== Object.prototype) return value;
  const known = copies.get(value);
  if (known) return known;
  const copy = (Array.isArray(value) ? [...value] : { ...value }) as Record<string, unknown>;
  copies.set(value, copy);
  for (const key of Object.keys(copy)) copy[key] = snapshot(copy[key], copies);
  return copy;
}

/**
 * One call's progress through the callbacks. The behaviour's current state is always in the call's state, under `key`.
 */
export class Run {
  /** Whether the status and header callbacks have seen the response of the latest attempt. */
  sawHead = false;
  private start: { readonly state: unknown } | undefined;
  private halted = false;
  private started = false;
  private ending: Promise<void> | undefined;

  constructor(
    private readonly callbacks: Callbacks,
    private readonly shared: State,
    readonly key: string,
  ) {}

  has(name: ProcessName): boolean {
    return this.callbacks[name] !== undefined;
  }

  async init(request: HttpRequest): Promise<void> {
    const result = this.callbacks.initRequest ? await this.callbacks.initRequest(request) : { state: request };
    this.accept('initRequest', result, '{ state }');
    this.started = true;
  }

  async process(name: ProcessName, value: unknown): Promise<unknown> {
    const callback = this.callbacks[name] as Processor<unknown, unknown> | undefined;
    // An abort can end the call while an earlier callback is still waiting.
    if (!callback || this.ending) return value;
    const result = await callback.call(this.callbacks, value, this.shared[this.key]);
    if (this.ending) return value;
    this.accept(name, result, '{ value, state }');
    if (!('value' in result)) throw misbehaved(name, 'return { value, state } or { halt: true, state }');
    return result.value;
  }

  /**
   * Saves the state at the first attempt, and restores a copy for each retry, which undoes the failed attempt's
   * changes.
   */
  beginAttempt(): void {
    this.sawHead = false;
    if (this.ending) return;
    if (this.start) this.shared[this.key] = snapshot(this.start.state);
    else this.start = { state: snapshot(this.shared[this.key]) };
  }

  /** Runs `terminateRequest` at most once, and not after a halt. */
  async terminate(error?: unknown): Promise<void> {
    if (this.ending) return;
    const skip = !this.started || this.halted || isStepwireError(error, 'HALTED');
    this.ending = skip ? Promise.resolve() : this.finish();
    await this.ending;
  }

  private async finish(): Promise<void> {
    const result = this.callbacks.terminateRequest?.(this.shared[this.key]);
    // Await only a promise: a cancelled call does not wait for this hook, so a plain result must be stored at once.
    const final = typeof (result as PromiseLike<unknown> | undefined)?.then === 'function' ? await result : result;
    if (final !== undefined) this.shared[this.key] = final;
  }

  private accept(name: keyof Callbacks, result: unknown, shape: string): void {
    if (typeof result !== 'object' || result === null || !('state' in result)) {
      throw misbehaved(name, `return ${shape} or { halt: true, state }`);
    }
    this.shared[this.key] = result.state;
    if (!('halt' in result) || result.halt !== true) return;
    this.halted = true;
    throw halt(name);
  }
}
