import type { HttpRequest, RequestBody } from '@stepwire/core';
import type { ArrayFormat, Fields } from '@stepwire/lib-fields';
import { descriptionOf, formParts, writeMultipart } from '@stepwire/lib-multipart';

/** The `content-type` that was set by hand. The client's counts only if it is a multipart one. */
function statedType(request: HttpRequest): string | undefined {
  const type = request.headers.get('content-type');
  if (type === null) return undefined;
  return /^\s*multipart\//i.test(type) || type !== request.clientOptions.headers.get('content-type') ? type : undefined;
}

function withTypedBody(request: HttpRequest, body: RequestBody): HttpRequest {
  return request.with({ body, headers: request.headers.with('content-type', body.type) });
}

/** Writes `fields` as the body. `check` runs where its failure still releases their streams. */
export function withFields(
  request: HttpRequest,
  fields: Fields,
  format: ArrayFormat,
  option: string,
  check?: () => void,
): HttpRequest {
  return formParts(fields, format, option, (parts) => {
    check?.();
    return withTypedBody(request, writeMultipart(parts, statedType(request) ?? 'multipart/form-data'));
  });
}

/** Writes a `FormData` given as `body`, and makes a `mixed` body and its `content-type` agree. */
export function encodeBody(request: HttpRequest, body: RequestBody): HttpRequest | undefined {
  if (Object.prototype.toString.call(body.source) === '[object FormData]') {
    return withFields(request, body.source as FormData, 'repeat', 'body');
  }
  const { parts } = descriptionOf(body);
  if (!parts) return undefined;
  const type = statedType(request);
  return withTypedBody(request, type === undefined ? body : writeMultipart(parts, type));
}
