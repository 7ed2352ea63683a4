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
import { refuseUnknownSettings } from '@stepwire/lib-common';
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

type EncodeRequest = HttpRequest<EncodeOptions>;

const KINDS = ['json', 'form', 'multipart'] as const;

/**
 * Marks a body that this step wrote. Only such a body may be written again: replacing another could undo what a step
 * did to it, such as encryption.
 */
const ENCODED: unique symbol = Symbol('encoded');
type MarkedBody = RequestBody & { [ENCODED]?: true };

/**
 * Turns `json`, `form`, `multipart` or a `FormData` into the body. It runs once, so every retry and redirect sends the same bytes.
 *
 * @example
 * client.post('/orders', { json: { item: 'tea' } })
 */
export function encode(...settings: []): Step<EncodeOptions> {
  refuseUnknownSettings('encode', settings);
  return defineStep<EncodeOptions>({
    name: 'encode',
    phase: 'prepare',
    options: {
      json: option({ effect: 'body', whenLate: encodeAgain }),
      stringifyJson: option({ check: checkFunction, yields: true, whenLate: encodeAgain }),
      form: option({ check: checkFieldList, effect: 'body', whenLate: encodeAgain }),
      multipart: option<Fields>({ check: checkMultipart, adopt: adoptFields, effect: 'body', whenLate: encodeAgain }),
      arrayFormat: { ...arrayFormatOption, whenLate: encodeAgain },
    },
    onRequest: encodeNow,
  });
}

function encodeNow(request: EncodeRequest): HttpRequest | Promise<HttpRequest> {
  const encoded = withEncodedBody(request);
  return encoded instanceof Promise ? encoded.then(marked) : encoded ? marked(encoded) : request;
}

function marked(request: HttpRequest): HttpRequest {
  (request.body as MarkedBody)[ENCODED] = true;
  return request;
}

/**
 * Writes the body again, after an inner step has changed an option. If that step set one of `json`, `form` and
 * `multipart`, it replaces the others.
 */
function encodeAgain(request: EncodeRequest, before: EncodeRequest): HttpRequest | Promise<HttpRequest> {
  const { body, headers, options } = request;
  const changed = KINDS.filter((name) => options[name] !== before.options[name]);
  // There is nothing to do if the inner step set the body itself, or if the request has no option to encode.
  if (body && body !== before.body) return request;
  if (changed.length === 0 && KINDS.every((name) => options[name] === undefined)) return request;
  const wasEncoded = KINDS.some((name) => before.options[name] !== undefined);
  // A step that adds a field must not throw away a body that the caller wrote.
  if (body && !wasEncoded) refuseSecondBody({ body, ...Object.fromEntries(changed.map((name) => [name, true])) });
  if (body && !(ENCODED in body)) {
    throw new StepwireError(
      'INVALID_OPTION',
      'a step changed the options of the body too late, after another had replaced it',
    );
  }
  const type = headers.get('content-type');
  // A type that was set by hand stays, unless it was for another kind of body.
  const isSameKind = !body || changed.every((name) => before.options[name] !== undefined);
  const keepsType = type !== body?.type && (isSameKind || type !== before.headers.get('content-type'));
  return encodeNow(
    request.with({
      body: undefined,
      headers: { 'content-type': keepsType ? type : undefined, 'content-length': undefined },
      unset: changed.length > 0 ? KINDS.filter((name) => !changed.includes(name)) : [],
    }),
  );
}

function withEncodedBody(request: EncodeRequest): HttpRequest | Promise<HttpRequest> | undefined {
  const { body, options } = request;
  const { json, form, multipart, arrayFormat = 'repeat' } = options;
  if (multipart !== undefined) {
    return withMultipart(request, multipart, arrayFormat, () => refuseSecondBody({ body, json, form, multipart }));
  }
  if (json === undefined && form === undefined) return body && encodeBody(request, body);
  refuseSecondBody({ body, json, form });
  if (form === undefined) {
    const text = jsonText(json, ownOption(options, 'stringifyJson'));
    return withBody(request, createBody(text, { type: 'application/json' }), /json/i);
  }
  const text = encodeFields(form, arrayFormat, 'form').replaceAll('%20', '+');
  return withBody(request, createBody(text, { type: 'application/x-www-form-urlencoded' }), /urlencoded/i);
}

function refuseSecondBody(bodies: Record<string, unknown>): void {
  const given = Object.keys(bodies).filter((name) => bodies[name] !== undefined);
  if (given.length > 1)
    throw new StepwireError('INVALID_OPTION', `a request has one body, but ${given.join(' and ')} are set`);
}

function jsonText(value: unknown, stringify: EncodeOptions['stringifyJson']): string {
  if (!stringify) return writeJson(value, 'json');
  // A custom serialiser may support a Map or a class, but it is synchronous, so it cannot read a file or a promise.
  if (typeof value === 'object' && value !== null && (isFile(value) || tagOf(value) === 'Promise')) {
    throw new StepwireError('INVALID_OPTION', `json cannot be ${kindOf(value)}, whose content JSON would not hold`);
  }
  return stringifyWith(stringify, value, 'stringifyJson');
}

/**
 * Sets the body and its type. The call's own `content-type` is always kept, and the client's only if it matches `fits`.
 */
function withBody(request: HttpRequest, body: RequestBody, fits: RegExp): HttpRequest {
  const type = request.headers.get('content-type');
  const stands = type !== null && (fits.test(type) || type !== request.clientOptions.headers.get('content-type'));
  return request.with({ body, headers: stands ? request.headers : request.headers.with('content-type', body.type) });
}
