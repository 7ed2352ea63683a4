import { invalidOption } from '../errors';
import { Pipeline } from '../pipeline/pipeline';
import type { Placement } from '../pipeline/step';
import * as list from '../pipeline/step-list';
import type { Methods, StepInfo } from './client';
import { Lifetime } from './lifetime';
import { type AnyOptions, Invocation, reshape } from './perform';

type Method<R> = (url: string | URL, options?: AnyOptions) => Promise<R>;

function methods<R>(run: (invocation: Invocation) => Promise<R>): Methods<Method<R>> {
  const method =
    (name?: string): Method<R> =>
    (url, options) =>
      run(new Invocation(name, url, options));
  return {
    get: method('GET'),
    head: method('HEAD'),
    post: method('POST'),
    put: method('PUT'),
    patch: method('PATCH'),
    delete: method('DELETE'),
    options: method('OPTIONS'),
    request: method(),
  };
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
    Object.assign(
      this,
      methods((invocation) => invocation.send(this.#pipeline, this.#lifetime)),
      { safe: methods((invocation) => invocation.sendSafely(this.#pipeline, this.#lifetime)) },
    );
  }

  get steps(): StepInfo[] {
    return this.#pipeline.sorted.map(({ name, phase }) => ({ name, phase }));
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

  close(): Promise<void> {
    return this.#lifetime.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #change(listed: readonly list.Entry[]): this {
    this.#pipeline = this.#pipeline.withSteps(listed);
    return this;
  }
}
