import { type BodyInput, isRequestBody, StepwireError } from '@stepwire/core';
import { tagOf } from '@stepwire/lib-common';

type InitBody = NonNullable<RequestInit['body']>;

/** A stream of the form-data package, which knows its boundary. */
interface PipedForm {
  getHeaders?(): Record<string, string | undefined>;
}

function isBlob(value: object): value is Blob {
  const { size, stream, arrayBuffer } = value as Partial<Blob>;
  return typeof size === 'number' && (typeof stream === 'function' || typeof arrayBuffer === 'function');
}

function isStream(value: object): boolean {
  return 'getReader' in value || Symbol.asyncIterator in value || ('pipe' in value && 'on' in value);
}

/** Converts the body in fetch's `init`. As in fetch, its type is set in `headers`, and so wins over the client's. */
export async function bodyOfInit(body: InitBody, headers: Headers): Promise<BodyInput> {
  const label = (type: string | null | undefined): void => {
    if (type && !headers.has('content-type')) headers.set('content-type', type);
  };
  if ((body as ReadableStream).locked === true) throw new TypeError('the body stream is locked');
  if (typeof body === 'object' && (isBlob(body) || isRequestBody(body))) {
    label(body.type);
    return body as BodyInput;
  }
  if (typeof body === 'object' && isStream(body)) {
    if (tagOf(body) === 'FormData') label((body as PipedForm).getHeaders?.()['content-type']);
    return body as BodyInput;
  }
  const encoded = new Response(typeof body === 'string' ? body : await native(body));
  label(encoded.headers.get('content-type'));
  return encoded.arrayBuffer();
}

/**
 * Converts a body from another library to the platform's own class. The platform would otherwise send it as text, such
 * as `[object FormData]`.
 */
async function native(body: InitBody): Promise<InitBody> {
  const tag = tagOf(body);
  // A FormData from another library fails this `instanceof`, and is copied below.
  if (body instanceof FormData || ArrayBuffer.isView(body) || tag.endsWith('ArrayBuffer')) return body;
  if (tag === 'URLSearchParams') return new URLSearchParams(String(body));
  if (tag === 'FormData') return copyForm(body as unknown as Iterable<[string, string | File]>);
  const text = String(body);
  if (typeof body !== 'function' && text !== `[object ${tag}]`) return text;
  const message = `the option "body" must be a string, bytes, a Blob, a form or a stream, not [object ${tag}]`;
  throw new TypeError(message, { cause: new StepwireError('INVALID_OPTION', message) });
}

async function copyForm(entries: Iterable<[string, string | File]>): Promise<FormData> {
  const form = new FormData();
  for (const [name, value] of entries) {
    if (typeof value === 'string') form.append(name, value);
    else form.append(name, new Blob([await value.arrayBuffer()], { type: value.type }), value.name ?? 'blob');
  }
  return form;
}
