import { addCallerStack, attribute, invalidOption, isStepwireError, StepwireError } from '../errors';
import { createRequest } from '../message/create-request';
import { TOKEN } from '../message/headers';
import { Request } from '../message/request';
import { createBody, isRequestBody } from '../message/request-body';
import { isChunks } from '../message/source';
import type { HttpRequest, HttpResponse } from '../message/types';
import { Call } from '../pipeline/call';
import type { Pipeline } from '../pipeline/pipeline';
import { append, type StepInput } from '../pipeline/step-list';
import { copyData, isPlainObject, kindOf, messageOf, tagOf } from '../values';
import type { Options, SafeResult } from './client';
import type { Lifetime } from './lifetime';

export type AnyOptions = Options<object>;

/** The pipeline with the `steps` and `adapter` that `options` asks for. */
export function reshape(pipeline: Pipeline, options: AnyOptions): Pipeline {
  if (!isPlainObject(options)) throw invalidOption(`the options must be an object, not ${kindOf(options)}`);
  const { steps, adapter } = options as AnyOptions;
  const adapted = adapter === undefined ? pipeline : pipeline.withAdapter(adapter);
  return steps === undefined ? adapted : adapted.withSteps(append(adapted.listed, steps as StepInput));
}

/** One use of a client's method. */
export class Invocation {
  private request: Request | undefined;
  private call: Call | undefined;

  constructor(
    private readonly method: string | undefined,
    private readonly url: string | URL,
    private readonly options: AnyOptions | undefined,
  ) {}

  async send(pipeline: Pipeline, lifetime: Lifetime): Promise<HttpResponse> {
    try {
      return await this.start(pipeline, lifetime);
    } catch (error) {
      if (!this.request) this.release(pipeline);
      if (isStepwireError(error)) addCallerStack(this.claim(error));
      throw error;
    }
  }

  async sendSafely(pipeline: Pipeline, lifetime: Lifetime): Promise<SafeResult> {
    try {
      return { ok: true, response: await this.send(pipeline, lifetime) };
    } catch (cause) {
      if (isStepwireError(cause)) return { ok: false, error: cause };
      const error = new StepwireError('STEP_FAILED', `a step threw: ${messageOf(cause)}`, { cause });
      return { ok: false, error: this.claim(error) };
    }
  }

  private start(base: Pipeline, lifetime: Lifetime): Promise<HttpResponse> {
    if (lifetime.closing) throw new StepwireError('CLOSED', 'the client has been closed');
    const given = this.options;
    const pipeline = given === undefined ? base : reshape(base, given);
    const options = given === undefined ? pipeline.options : pipeline.rules.merge(pipeline.options, given);
    if (this.method && given?.method && given.method.toUpperCase() !== this.method) {
      throw invalidOption(`the option "method" contradicts ${this.method.toLowerCase()}(); use request()`);
    }
    const state = options.state ? copyData(options.state) : {};
    this.call = new Call(pipeline.rules, pipeline.options, given, state, lifetime);
    this.request = Request.of(this.call, this.method ?? options.method ?? 'GET', this.url, options);
    for (const resource of pipeline.rules.adopt(options)) this.call.own(resource);
    return this.call.run(pipeline.run, this.request, options.stream === true);
  }

  /** A call that was refused before it began owns its streams all the same. */
  private release({ rules }: Pipeline): void {
    if (isPlainObject(this.options)) for (const resource of rules.adopt(this.options)) resource.cancel();
    const body = this.options?.body;
    if (isRequestBody(body) || isChunks(body)) createBody(body).cancel();
  }

  private claim(error: StepwireError): StepwireError {
    return attribute(error, this.request ?? this.standIn(), this.call?.sent ?? false);
  }

  /** A request to name in an error that came before the real one could be made. */
  private standIn(): HttpRequest {
    const method = this.method ?? this.options?.method;
    const url = typeof this.url === 'string' || tagOf(this.url) === 'URL' ? this.url : `<${kindOf(this.url)}>`;
    return createRequest(url, { method: typeof method === 'string' && TOKEN.test(method) ? method : 'GET' });
  }
}
