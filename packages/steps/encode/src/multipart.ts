import { createBody, type HttpRequest, type RequestBody } from '@stepwire/core';
import { type ArrayFormat, checkFieldList, type Fields, tagOf } from '@stepwire/lib-fields';
import {
  descriptionOf,
  formParts,
  isPartSource,
  isStreamForm,
  lazyFormParts,
  streamFormBody,
  writeMultipart,
} from '@stepwire/lib-multipart';

const FORM_TYPE = 'multipart/form-data';

export function checkMultipart(value: unknown): true | string {
  const valid = isStreamForm(value) || isPartSource(value) || checkFieldList(value) === true;
  return valid || 'an object, a FormData, or a list or an async iterable of [name, value] pairs';
}

/** The `content-type` that was set by hand. The client's counts only if it is a multipart one. */
function statedType(request: HttpRequest): string | undefined {
  const type = request.headers.get('content-type');
  if (type === null) return undefined;
  return /^\s*multipart\//i.test(type) || type !== request.clientOptions.headers.get('content-type') ? type : undefined;
}

function withTypedBody(request: HttpRequest, body: RequestBody): HttpRequest {
  return request.with({ body, headers: request.headers.with('content-type', body.type) });
}

/**
 * Writes `fields` as the body. `check` runs inside `formParts`, so that the fields' streams are released if it throws.
 */
function withFields(
  request: HttpRequest,
  fields: Fields,
  format: ArrayFormat,
  option: string,
  check?: () => void,
): HttpRequest {
  return formParts(fields, format, option, (parts) => {
    check?.();
    return withTypedBody(request, writeMultipart(parts, statedType(request) ?? FORM_TYPE));
  });
}

/** Sends a form of the form-data package, which has written its own parts. */
async function withStreamForm(request: HttpRequest, body: RequestBody, option: string): Promise<HttpRequest> {
  return withTypedBody(request, await streamFormBody(body, statedType(request) ?? FORM_TYPE, option));
}

/** Writes the `multipart` option as the body. */
export function withMultipart(
  request: HttpRequest,
  value: Fields,
  format: ArrayFormat,
  check: () => void,
): HttpRequest | Promise<HttpRequest> {
  if (isStreamForm(value)) {
    check();
    return withStreamForm(request, createBody(value), 'multipart');
  }
  if (!isPartSource(value)) return withFields(request, value, format, 'multipart', check);
  check();
  return withTypedBody(request, writeMultipart(lazyFormParts(value, format), statedType(request) ?? FORM_TYPE));
}

/** Writes a `FormData` given as `body`, and makes a multipart body and its `content-type` agree. */
export function encodeBody(request: HttpRequest, body: RequestBody): HttpRequest | Promise<HttpRequest> | undefined {
  const { source } = body;
  if (isStreamForm(source)) return withStreamForm(request, body, 'body');
  if (tagOf(source) === 'FormData') return withFields(request, source as FormData, 'repeat', 'body');
  const { lazy, parts = lazy } = descriptionOf(body);
  if (!parts) return undefined;
  const type = statedType(request);
  return withTypedBody(request, type === undefined ? body : writeMultipart(parts, type));
}
