export { type BaseClient, Client } from './client/client';
export type * from './client/methods';
export { type ErrorCode, type ErrorDetails, halt, isStepwireError, type SchemaIssue, StepwireError } from './errors';
export { explain } from './explain';
export { createRequest } from './message/create-request';
export { wireHeaders } from './message/framing';
export { createHeaders, receivedHeaders } from './message/headers';
export { type MediaType, parseMediaType } from './message/media-type';
export { type BodyDetails, createBody, isRequestBody, wrapBody } from './message/request-body';
export { createResponse } from './message/response';
export { defineSlot, type Slot } from './message/slot';
export { defineState, type StateEntry } from './message/state';
export { createTextReader, decodeText, type TextReader } from './message/text';
export { keepsTrust, normalizeUrl, originOf } from './message/url';
export { checkFields, mergeByKey, type OptionCheck, option } from './options/option';
export { overrideAdapters } from './options/override';
export { ownOption } from './options/yielding';
export {
  defineStep,
  type Next,
  type Outcome,
  type Phase,
  type Placement,
  type Step,
  type StepDefinition,
  type StepFunction,
} from './pipeline/step';
export type { StepInput } from './pipeline/step-list';
export { redactHeaders, redactUrl } from './redact';
export { isSecretName } from './secrets';
export type {
  BodyInput,
  ByName,
  HeadersInput,
  HeaderValue,
  HttpHeaders,
  Identity,
  RequestBody,
  ResponseBody,
  State,
} from './types/content';
export type * from './types/exchange';
export type { HistoryEntry } from './types/history';
export type {
  Adapter,
  HttpRequest,
  HttpResponse,
  Option,
  OptionEffect,
  RequestChanges,
  ResponseFields,
  StepWatcher,
} from './types/messages';
export type { CoreOptions, TimeoutPhase, Timeouts } from './types/options';
export { ROLE, type Role, type RoleDeclaration } from './types/roles';
