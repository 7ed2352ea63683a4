import { addCallerStack, attribute, invalidOption, isStepwireError, wrapError } from '../errors';
import { createRequest } from '../message/create-request';
import { NO_HEADERS, TOKEN } from '../message/headers';
import { Request } from '../message/request';
import { createBody, isRequestBody } from '../message/request-body';
import { isChunks } from '../message/source';
import { Call } from '../pipeline/call';
import { closedError, type Lifetime, type Work } from '../pipeline/lifetime';
import type { Pipeline } from '../pipeline/pipeline';
import type { StepInput } from '../pipeline/step-list';
import type { HttpRequest, HttpResponse } from '../types/messages';
import { copyData, isPlainObject, kindOf, tagOf } from '../values';
import { isRequest, readRequest } from './given-request';
import type { Options } from './methods';

export type AnyOptions = Options<object>;

const NO_OPTIONS = { headers: NO_HEADERS };

/** The pipeline with the `steps` and `adapter` that `options` asks for. */
export function reshape(pipeline: Pipeline, options: AnyOptions): Pipeline {
  if (!isPlainObject(options)) throw invalidOption(`the options must be an object, not ${kindOf(options)}`);
  const { steps, adapter } = options as AnyOptions;
  const adapted = adapter === undefined ? pipeline : pipeline.withAdapter(adapter);
  return steps === undefined ? adapted : adapted.forCall(steps as StepInput);
}

/** One use of a client's method. With `safe`, what a step threw becomes `STEP_FAILED`. */
export async function perform(
  base: Pipeline,
  lifetime: Lifetime,
  method: string | undefined,
  target: unknown,
  given: AnyOptions | undefined,
  safe: boolean,
): Promise<HttpResponse> {
  let call: Call | undefined;
  let request: Request | undefined;
  const takesRequest = method === undefined && isRequest(target);
  // Reading a request's body comes before the call, and `close` must wait for that too.
  const reading: Work | undefined = takesRequest ? { index: 0 } : undefined;
  if (reading) lifetime.enter(reading);
  try {
    if (lifetime.closing) throw closedError();
    const pipeline = given === undefined ? base : reshape(base, given);
    const source = takesRequest ? await readRequest(target, pipeline, given ?? {}) : undefined;
    const { rules } = pipeline;
    const inherited = source ? rules.merge(source.inherited, source.options) : pipeline.options;
    const options = given === undefined ? inherited : rules.merge(inherited, given);
    if (method && given?.method && given.method.toUpperCase() !== method) {
      throw invalidOption(`the option "method" contradicts ${method.toLowerCase()}(); use request()`);
    }
    const ofCall = source ? rules.merge(rules.merge(NO_OPTIONS, source.options), given ?? {}) : given;
    call = new Call(pipeline, ofCall, options.state ? copyData(options.state) : {}, lifetime);
    request = Request.of(call, method ?? options.method ?? 'GET', source?.url ?? target, options);
    if (source?.trusted === false) request = request.with({ trusted: false });
    rules.adopt(options, call);
    return await call.run(pipeline.run, request, options.stream === true);
  } catch (cause) {
    if (!request) releaseRefused(base, given);
    if (!isStepwireError(cause) && !safe) throw cause;
    const error = addCallerStack(wrapError('STEP_FAILED', 'a step threw', cause));
    throw attribute(error, request ?? standIn(method ?? given?.method, target), Boolean(call?.exchangesSent));
  } finally {
    if (reading) lifetime.leave(reading);
  }
}

/** Releases the streams in the options of a call that was refused before it began, as a call that ran would have. */
function releaseRefused({ rules }: Pipeline, options: AnyOptions | undefined): void {
  try {
    if (isPlainObject(options)) rules.adopt(options, { own: (resource) => resource.cancel() });
    const body = options?.body;
    if (isRequestBody(body) || isChunks(body)) createBody(body).cancel();
  } catch {
    // An option that cannot be read is what the call was refused for.
  }
}

/** A request to name in an error that came before the real one could be made. */
function standIn(method: unknown, target: unknown): HttpRequest {
  const url = isRequest(target) ? target.url : target;
  const shown = typeof url === 'string' || tagOf(url) === 'URL' ? (url as string | URL) : `<${kindOf(url)}>`;
  return createRequest(shown, { method: typeof method === 'string' && TOKEN.test(method) ? method : 'GET' });
}
