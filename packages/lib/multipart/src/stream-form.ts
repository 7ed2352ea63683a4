import { type BodyInput, createBody, type RequestBody, StepwireError } from '@stepwire/core';
import { chooseBoundary } from './boundary';

/** A form of the form-data package: a stream that writes its own parts. */
export interface StreamForm {
  pipe(destination: never): unknown;
  on(event: string, listener: () => void): unknown;
  emit?(event: 'error', error: Error): unknown;
  getBoundary(): string;
  getBuffer?(): Uint8Array;
  getLength?(callback: (error: unknown, length?: number) => void): void;
  readonly error?: Error;
  // These fields are private, but form-data has no public way to list its parts or to tell that it has been read.
  readonly _streams?: readonly unknown[];
  readonly _released?: boolean;
  readonly _overheadLength?: number;
}

export function isStreamForm(value: unknown): value is StreamForm {
  const form = value as Partial<StreamForm> | null;
  return typeof form === 'object' && typeof form?.getBoundary === 'function' && typeof form.pipe === 'function';
}

export function streamFormType(form: StreamForm): string {
  return chooseBoundary('multipart/form-data', form.getBoundary()).type;
}

/** The streams that were appended to `form`. They must be closed separately: destroying the form leaves them open. */
export function innerStreams(form: StreamForm): object[] {
  return (form._streams ?? []).flatMap((item) => (item as { source?: object } | null)?.source ?? []);
}

/** form-data's wrapper around an appended stream. It buffers the stream's events until that part is written. */
interface Appended {
  readonly source?: {
    readonly destroyed?: boolean;
    readonly readableEnded?: boolean;
    readonly errored?: Error | null;
    on(event: 'close', listener: () => void): unknown;
  };
  readonly _bufferedEvents?: readonly ArrayLike<unknown>[];
}

/** Whether an appended stream was over before form-data saw its `end`. form-data would wait for that event forever. */
function isSpent(item: unknown): boolean {
  const { source, _bufferedEvents: events } = (item ?? {}) as Appended;
  if (source?.errored || !(source?.destroyed || source?.readableEnded)) return false;
  return events?.some((event) => event[0] === 'end' || event[0] === 'error') === false;
}

/** Fails `form` when one of its streams is closed before its end. form-data itself notices only an `error` event. */
function watchStreams(form: StreamForm): void {
  for (const stream of innerStreams(form) as NonNullable<Appended['source']>[]) {
    stream.on('close', () => {
      if (stream.readableEnded === false)
        form.emit?.('error', stream.errored ?? new Error('a stream of the form was closed before its end'));
    });
  }
}

/** The form's length, if form-data can tell. Of streams, it knows the size of only a file and an HTTP response. */
function lengthOf(form: StreamForm): Promise<number | undefined> {
  return new Promise<number | undefined>((resolve) => {
    if (!form.getLength) resolve(undefined);
    else form.getLength((error, length) => resolve(!error && Number.isSafeInteger(length) ? length : undefined));
  }).catch(() => undefined);
}

function refuseUnusable(form: StreamForm, option: string): void {
  if (form._released || (form._streams?.length === 0 && form._overheadLength)) {
    const message = `${option} is a form-data form that has already been used; make a new one for each call`;
    throw new StepwireError('BODY_NOT_REPLAYABLE', message);
  }
  if (form._streams?.some(isSpent)) {
    const message = `${option} is a form-data form with a stream that has been read or closed; open a new one for each call`;
    throw new StepwireError('BODY_NOT_REPLAYABLE', message);
  }
  const problem =
    form.error?.message ??
    (form._streams?.some((item) => typeof item === 'boolean') ? 'it has a boolean; append it as a string' : undefined);
  if (problem) throw new StepwireError('INVALID_OPTION', `${option} is a form that form-data cannot write: ${problem}`);
}

/** Refuses a form that cannot be sent as the part `label`, and makes it fail if one of its streams is closed later. */
export function guardPart(form: StreamForm, label: string): void {
  refuseUnusable(form, label);
  watchStreams(form);
}

/**
 * Adds the type and the length to `body`, whose source is a form-data form. A form that is all in memory becomes bytes,
 * so that it can be sent again.
 */
export async function streamFormBody(body: RequestBody, contentType: string, option: string): Promise<RequestBody> {
  const form = body.source as StreamForm;
  const streams = innerStreams(form);
  const releaseStreams = (): void => {
    for (const stream of streams) (stream as { destroy?(): unknown }).destroy?.();
  };
  // This check is outside the `try`, because the streams of a form that another call is sending must not be released.
  refuseUnusable(form, option);
  let type: string;
  try {
    const chosen = chooseBoundary(contentType, form.getBoundary());
    type = chosen.type;
    if (chosen.boundary !== form.getBoundary()) {
      throw new StepwireError('INVALID_OPTION', `the boundary in content-type is not that of the form in ${option}`);
    }
  } catch (error) {
    releaseStreams();
    throw error;
  }
  watchStreams(form);
  // Take the bytes before any `await`: another call that shares the form could end meanwhile and empty it.
  const bytes = form._streams && streams.length === 0 ? form.getBuffer?.() : undefined;
  const length = body.length ?? (await lengthOf(form));
  // Use the bytes only if the lengths agree: `getBuffer` adds a line break after a part's header that was given as
  // text.
  if (bytes && (bytes.length === length || length === 0)) return createBody(bytes as BodyInput, { type });
  const cancel = (): void => {
    body.cancel();
    releaseStreams();
  };
  return createBody(body, { type, length, cancel });
}
