import { invalidOption, type StepwireError } from '../errors';
import { nearest } from '../options/nearest';
import { Lifetime } from '../pipeline/lifetime';
import { Pipeline } from '../pipeline/pipeline';
import type { Placement } from '../pipeline/step';
import * as list from '../pipeline/step-list';
import type { HttpResponse } from '../types/messages';
import { isPlainObject } from '../values';
import { defaultsOf, refuseChange } from './defaults';
import type { SafeResult, StepInfo } from './methods';
import { type AnyOptions, perform, reshape } from './perform';

type Method<R> = (url: unknown, options?: AnyOptions) => Promise<R>;

function methods<R>(make: (method: string | undefined) => Method<R>): Record<string, Method<R>> {
  const names = ['get', 'head', 'post', 'put', 'patch', 'delete', 'options', 'request'];
  return Object.fromEntries(names.map((name) => [name, make(name === 'request' ? undefined : name.toUpperCase())]));
}

function safely(send: Method<HttpResponse>): Method<SafeResult> {
  return (url, options) =>
    send(url, options).then(
      (response) => ({ ok: true, response }),
      (error: StepwireError) => ({ ok: false, error }),
    );
}

function looksLikeTimeout(name: string): boolean {
  return name !== 'timeout' && nearest(name, ['timeout']) !== undefined;
}

export class StepClient {
  #pipeline: Pipeline;
  readonly #lifetime: Lifetime;

  constructor(options: AnyOptions, parent?: Pipeline) {
    const base = parent ?? (options?.adapter && new Pipeline([], options.adapter));
    if (!base) throw invalidOption('a Client needs the option "adapter"; createClient() comes with one');
    const { steps: _steps, adapter: _adapter, ...values } = options ?? {};
    this.#pipeline = reshape(base, options).withOptions(values, base.listed);
    this.#lifetime = new Lifetime(this.#pipeline.adapter);
    const sender = (method: string | undefined, safe = false): Method<HttpResponse> => {
      return (url, given) => perform(this.#pipeline, this.#lifetime, method, url, given, safe);
    };
    Object.assign(this, methods(sender), { safe: methods((method) => safely(sender(method, true))) });
  }

  get steps(): StepInfo[] {
    return this.#pipeline.sorted.map(({ name, phase }) => ({ name, phase }));
  }

  get defaults(): object {
    return defaultsOf(this.#pipeline.options);
  }

  /** A subclass may have had a member of this name before the client did, and keeps it. */
  set defaults(value: object) {
    if (Object.getPrototypeOf(this) === StepClient.prototype && 'headers' in Object(value)) refuseChange();
    Object.defineProperty(this, 'defaults', { value, writable: true, enumerable: true, configurable: true });
  }

  use(step: list.StepInput, placement?: Placement): this {
    return this.#change(list.append(this.#pipeline.listed, step, placement));
  }

  prepend(step: list.StepInput): this {
    return this.#change(list.prepend(this.#pipeline.listed, step));
  }

  replace(name: string, step: list.StepInput): this {
    return this.#change(list.replace(this.#pipeline.listed, name, step));
  }

  remove(name: string): this {
    return this.#change(list.remove(this.#pipeline.listed, name));
  }

  extend(options: AnyOptions = {}): StepClient {
    return new StepClient(options, this.#pipeline);
  }

  close(options?: { timeout?: unknown }): Promise<void> {
    // No argument is refused: `close` may be a listener, or a subclass may pass on options of its own.
    const misspelt = isPlainObject(options) && Object.keys(options).find(looksLikeTimeout);
    if (misspelt) console.warn(`stepwire: close() ignores "${misspelt}"; did you mean "timeout"?`);
    return this.#lifetime.close(options?.timeout);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #change(listed: readonly list.Entry[]): this {
    this.#pipeline = this.#pipeline.withSteps(listed);
    return this;
  }
}
