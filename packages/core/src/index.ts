export type { CallOptions, Methods, Options, OptionsOf, SafeResult, SafeSend, Send, StepInfo } from './client/client';
export { Client } from './client/client';
export type { ErrorCode, ErrorDetails, SchemaIssue, TimeoutPhase } from './errors';
export { halt, isStepwireError, StepwireError } from './errors';
export { createRequest } from './message/create-request';
export { createHeaders, receivedHeaders } from './message/headers';
export { type MediaType, parseMediaType } from './message/media-type';
export { type BodyDetails, createBody, isRequestBody, wrapBody } from './message/request-body';
export { createResponse } from './message/response';
export { createTextReader, decodeText, type TextReader } from './message/text';
export type {
  BodyInput,
  ByName,
  HeadersInput,
  HeaderValue,
  HttpHeaders,
  HttpRequest,
  HttpResponse,
  Identity,
  RequestBody,
  RequestChanges,
  ResponseBody,
  ResponseFields,
  State,
} from './message/types';
export { keepsTrust, normalizeUrl, originOf } from './message/url';
export { checkFields, mergeByKey, type OptionCheck, option } from './options/option';
export type { CoreOptions, Option, Timeouts } from './options/types';
export {
  defineStep,
  type Next,
  type Outcome,
  type Phase,
  type Placement,
  type Step,
  type StepFunction,
} from './pipeline/step';
export type { StepInput } from './pipeline/step-list';
export { redactHeaders, redactUrl } from './redact';
export { isSecretName } from './secrets';
export { overrideAdapters } from './transport/override';
export type {
  Adapter,
  AdapterSupport,
  BodyWriter,
  Connection,
  Exchange,
  ExchangeEvent,
  ExchangeObserver,
  PoolStats,
  Timings,
} from './transport/types';
