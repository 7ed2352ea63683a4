// With `stream`, an error response is read into memory, so that an error which nobody reads holds no socket.
import { isStepwireError, StepwireError } from '../errors';
import { ByteList } from '../message/bytes';
import type { Response } from '../message/response';
import { Body, type Read } from '../message/response-body';
import { ownOption } from '../options/yielding';
import type { Excerpt } from '../types/content';

/** The most bytes that are read ahead. */
const LIMIT = 1024 * 1024;

/**
 * The body of an error that is longer than `LIMIT`. Its start has been read, and its rest waits on the connection, so
 * a step that reads it gets all of it. If no step has begun to by the next attempt or the end of the steps, the rest is
 * dropped. Reading then gives the start, and fails.
 */
export class LongErrorBody extends Body {
  readonly #excerpt: Excerpt;
  readonly #rest: AsyncIterator<Uint8Array>;
  #start: Uint8Array | undefined;

  constructor(start: Uint8Array, rest: AsyncIterator<Uint8Array>) {
    super(undefined, undefined, false);
    this.#excerpt = { bytes: start.subarray(0, LIMIT), data: undefined };
    this.#start = start;
    this.#rest = rest;
  }

  get excerpt(): Excerpt {
    return this.#excerpt;
  }

  /** The body that came from the server keeps its listeners, so that the steps inside do not see how the call ends. */
  override replaces(): this {
    return this;
  }

  override open(): Read {
    if (!this.finished || this.peek() || this.used) return super.open();
    const start = [this.#excerpt.bytes];
    const message = `with stream, only ${LIMIT} bytes of an error's body are kept; streamErrors: true gives all of it`;
    const error = new StepwireError('TOO_LARGE', message, { limit: LIMIT });
    return async () => start.pop() ?? Promise.reject(this.attribute(error));
  }

  dropIfUnread(): void {
    if (!this.used) this.finish();
  }

  /** Once the call has failed, the excerpt stands for the body, unless a step has buffered all of it. */
  cut(): void {
    if (!this.peek()) this.hold(this.#excerpt.bytes);
    this.finish();
  }

  protected override async pull(): Promise<Uint8Array | undefined> {
    const start = this.#start;
    this.#start = undefined;
    return start ?? (await this.#rest.next()).value;
  }

  protected override release(): void {
    void this.#rest.return?.();
  }
}

/** The call that an error belongs to. */
interface Keeper {
  keepLongError(body: LongErrorBody): void;
}

async function readStart(response: Response, call: Keeper): Promise<Response> {
  const list = new ByteList();
  const chunks = response.body[Symbol.asyncIterator]();
  while (list.size <= LIMIT) {
    const { done, value } = await chunks.next();
    if (done) return response.with({ body: list.join() });
    list.add(value);
  }
  const body = new LongErrorBody(list.join(), chunks);
  call.keepLongError(body);
  return response.with({ body });
}

export function readError(response: Response, call: Keeper): Response | Promise<Response> {
  const options: object = response.request.options;
  if (response.status < 400 || response.body.used || ownOption(options, 'streamErrors' as never)) return response;
  return readStart(response, call);
}

/** Ends the long errors of a call that has failed, and gives the response in its error the `data` of the excerpt. */
export function cutLongErrors(bodies: readonly LongErrorBody[], error: unknown): void {
  for (const body of bodies) body.cut();
  if (!isStepwireError(error) || !error.response || error.response.data !== undefined) return;
  let body = error.response.body as Body;
  while (body.parent) body = body.parent;
  if (!(body instanceof LongErrorBody)) return;
  Object.assign(error, { response: error.response.with({ data: body.excerpt.data }) });
}
