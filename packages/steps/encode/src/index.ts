import {
  createBody,
  defineStep,
  type HttpRequest,
  option,
  type RequestBody,
  type Step,
  StepwireError,
} from '@stepwire/core';
import { type ArrayFormat, arrayFormatOption, checkFieldList, encodeFields, type Fields } from '@stepwire/lib-fields';
import { encodeBody, withFields } from './multipart';

/** The options that encode adds. */
export interface EncodeOptions {
  /** Sent as `application/json`. */
  json: unknown;
  /** Sent as `application/x-www-form-urlencoded`, nested as `params` are. */
  form: Fields;
  /** Sent as `multipart/form-data`, nested as `form` is. A value may also be a file, a Blob, bytes or a stream. */
  multipart: Fields;
  /** How a list is written in `params`, `form` and `multipart`. Default: `repeat`. */
  arrayFormat: ArrayFormat;
}

/** Kinds whose content `JSON.stringify` drops without a word. */
const OPAQUE = /^(?:Promise|Map|Set|FormData|URLSearchParams|Blob|File|ReadableStream)$/;

/**
 * Turns `json`, `form`, `multipart` or a `FormData` into the body. It runs once, so every retry and redirect sends the same bytes.
 *
 * @example
 * client.post('/orders', { json: { item: 'tea' } })
 */
export function encode(): Step<EncodeOptions> {
  return defineStep<EncodeOptions>({
    name: 'encode',
    phase: 'prepare',
    options: {
      json: option(),
      form: option({ check: checkFieldList }),
      multipart: option({ check: checkFieldList }),
      arrayFormat: arrayFormatOption,
    },
    onRequest(request) {
      const { json, form, multipart, arrayFormat = 'repeat' } = request.options;
      const { body } = request;
      if (multipart !== undefined) {
        return withFields(request, multipart, arrayFormat, 'multipart', () =>
          refuseSecondBody({ body, json, form, multipart }),
        );
      }
      if (json === undefined && form === undefined) return body && encodeBody(request, body);
      refuseSecondBody({ body, json, form });
      if (form === undefined)
        return withBody(request, createBody(stringify(json), { type: 'application/json' }), /json/i);
      const text = encodeFields(form, arrayFormat, 'form').replaceAll('%20', '+');
      return withBody(request, createBody(text, { type: 'application/x-www-form-urlencoded' }), /urlencoded/i);
    },
  });
}

function refuseSecondBody(bodies: Record<string, unknown>): void {
  const given = Object.keys(bodies).filter((name) => bodies[name] !== undefined);
  if (given.length > 1)
    throw new StepwireError('INVALID_OPTION', `a request has one body, but ${given.join(' and ')} are set`);
}

function stringify(value: unknown): string {
  const kind = Object.prototype.toString.call(value).slice(8, -1);
  if (OPAQUE.test(kind) && !('toJSON' in (value as object))) {
    throw new StepwireError('INVALID_OPTION', `json cannot be a ${kind}, which would be sent as {}`);
  }
  let text: string | undefined;
  try {
    text = JSON.stringify(value);
  } catch (cause) {
    throw new StepwireError('INVALID_OPTION', `json cannot be written: ${(cause as Error).message}`, { cause });
  }
  if (text === undefined) throw new StepwireError('INVALID_OPTION', `json cannot be a ${typeof value}`);
  return text;
}

/** The call's own `content-type` always stands. The client's stands only if it `fits` this kind of body. */
function withBody(request: HttpRequest, body: RequestBody, fits: RegExp): HttpRequest {
  const type = request.headers.get('content-type');
  const stands = type !== null && (fits.test(type) || type !== request.clientOptions.headers.get('content-type'));
  return request.with({ body, headers: stands ? request.headers : request.headers.with('content-type', body.type) });
}
