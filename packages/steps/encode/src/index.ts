import {
  createBody,
  defineStep,
  type HttpRequest,
  option,
  ownOption,
  type RequestBody,
  type Step,
  StepwireError,
} from '@stepwire/core';
import {
  type ArrayFormat,
  arrayFormatOption,
  checkFieldList,
  checkFunction,
  encodeFields,
  type Fields,
  isFile,
  kindOf,
  stringifyWith,
  tagOf,
  writeJson,
} from '@stepwire/lib-fields';
import { adoptFields } from '@stepwire/lib-multipart';
import { checkMultipart, encodeBody, withMultipart } from './multipart';

/** The options that encode adds. */
export interface EncodeOptions {
  /** Sent as `application/json`. */
  json: unknown;
  /** Takes the place of `JSON.stringify` for `json`. */
  stringifyJson?: { stringify(value: unknown): string }['stringify'];
  /** Sent as `application/x-www-form-urlencoded`, nested as `params` are. */
  form: Fields;
  /**
   * Sent as `multipart/form-data`, nested as `form` is. A value may also be a file, a Blob, bytes or a stream. An async
   * iterable gives `[name, value]` pairs while the body is sent.
   */
  multipart: Fields;
  /** How a list is written in `params`, `form` and `multipart`. Default: `repeat`. */
  arrayFormat: ArrayFormat;
}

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
      stringifyJson: option({ check: checkFunction, yields: true }),
      form: option({ check: checkFieldList }),
      multipart: option<Fields>({ check: checkMultipart, adopt: adoptFields }),
      arrayFormat: arrayFormatOption,
    },
    onRequest(request) {
      const { json, form, multipart, arrayFormat = 'repeat' } = request.options;
      const { body } = request;
      if (multipart !== undefined) {
        return withMultipart(request, multipart, arrayFormat, () => refuseSecondBody({ body, json, form, multipart }));
      }
      if (json === undefined && form === undefined) return body && encodeBody(request, body);
      refuseSecondBody({ body, json, form });
      if (form === undefined)
        return withBody(
          request,
          createBody(jsonText(json, ownOption(request.options, 'stringifyJson')), { type: 'application/json' }),
          /json/i,
        );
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

function jsonText(value: unknown, stringify: EncodeOptions['stringifyJson']): string {
  if (!stringify) return writeJson(value, 'json');
  // A serialiser may know a Map or a class, but none can wait for content.
  if (typeof value === 'object' && value !== null && (isFile(value) || tagOf(value) === 'Promise')) {
    throw new StepwireError('INVALID_OPTION', `json cannot be ${kindOf(value)}, whose content JSON would not hold`);
  }
  return stringifyWith(stringify, value, 'stringifyJson');
}

/** The call's own `content-type` always stands. The client's stands only if it `fits` this kind of body. */
function withBody(request: HttpRequest, body: RequestBody, fits: RegExp): HttpRequest {
  const type = request.headers.get('content-type');
  const stands = type !== null && (fits.test(type) || type !== request.clientOptions.headers.get('content-type'));
  return request.with({ body, headers: stands ? request.headers : request.headers.with('content-type', body.type) });
}
