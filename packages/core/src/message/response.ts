import { brand, RESPONSE } from '../brand';
import { invalidOption, StepwireError } from '../errors';
import { concealer, Hidden } from '../hidden';
import { redactHeaders, shortUrl } from '../redact';
import { mayHoldSecret } from '../secrets';
import type { HttpHeaders, State } from '../types/content';
import type { Connection, Timings } from '../types/exchange';
import type { HistoryEntry } from '../types/history';
import type { HttpResponse, ResponseFields } from '../types/messages';
import { kindOf, messageOf } from '../values';
import { standalone } from './bytes';
import { changeHeaders, createHeaders, NO_HEADERS, noteSensitive } from './headers';
import { defineHistory } from './history';
import { parseMediaType } from './media-type';
import type { Request } from './request';
import { type Body, type BodyOwner, toBody, tooLargeToBuffer } from './response-body';
import { decodeText } from './text';
import { NO_WIRE, type Wire } from './wire';

const NO_REDIRECTS: readonly string[] = Object.freeze([]);
const [concealUrl, concealRedirects, concealData] = [concealer('url'), concealer('redirects'), concealer('data')];

/** Decodes `bytes` by the `content-type` of a response. */
export function textOf(bytes: Uint8Array, { headers }: Response): string {
  const type = parseMediaType(headers.get('content-type'));
  return decodeText(bytes, type?.parameters.get('charset'), type?.essence);
}

export class Response implements HttpResponse, BodyOwner {
  status: number;
  statusText: string;
  headers: HttpHeaders;
  declare url: string;
  declare redirects: readonly string[];
  /** A response from `createResponse` has no request until a step or adapter returns it to core. */
  request: Request;
  declare data: unknown;
  declare history: readonly HistoryEntry[];
  body: Body;
  decompressed: boolean;
  maxBuffer: number;
  cached: boolean;
  parseJson: ResponseFields['parseJson'];
  /** The timings, the connection and the trailers. They are hidden from printers, since a trailer may hold a secret. */
  private wire: Hidden<Wire>;
  /** The entries of `state` that describe this response. The call gets them if this is the response that it returns. */
  facts: Hidden<object> | undefined;
  /** The `data` of a cut error, which the caller does not get. It is kept until a step sets or clears `data`. */
  declare withheld?: Hidden<unknown>;

  constructor(fields: ResponseFields, base?: Response, wire?: Wire) {
    this.status = base ? base.status : 200;
    this.statusText = base ? base.statusText : '';
    this.headers = base ? base.headers : NO_HEADERS;
    this.request = base?.request as Request;
    this.body = base?.body as Body;
    this.decompressed = base ? base.decompressed : false;
    this.maxBuffer = base ? base.maxBuffer : Number.POSITIVE_INFINITY;
    this.cached = base ? base.cached : false;
    this.parseJson = base?.parseJson;
    this.facts = base?.facts;
    this.wire = wire ? new Hidden(wire) : base ? base.wire : NO_WIRE;
    // Most changes have one field, and looking for each absent one in objects of many shapes is slow.
    let url: string | undefined;
    let redirects = base ? base.redirects : NO_REDIRECTS;
    let data = base?.data;
    let json: unknown;
    for (const name in fields) {
      if (name === 'data') data = fields.data;
      else if (name === 'json') json = fields.json;
      else if (name === 'url') url = fields.url;
      else if (name === 'redirects') redirects = fields.redirects ?? redirects;
      else this.apply(name, fields);
    }
    if (json !== undefined) {
      this.replaceBody(JSON.stringify(json));
      const typed = this.headers.get('content-type')?.includes('json');
      if (!typed) this.headers = this.headers.with('content-type', 'application/json');
      if (!('data' in fields)) data = json;
    }
    if (base?.withheld && !('data' in fields)) this.withheld = base.withheld;
    this.body ??= toBody(undefined);
    this.body.owner = this;
    // The URL and the redirects become getters if they may hold a secret. Each is set last and once, since turning a
    // field into a getter is slow.
    url = (url ?? base?.url) || (this.request?.url ?? '');
    if (url !== '' && mayHoldSecret(url, this.request?.scope)) concealUrl(this, url);
    else this.url = url;
    if (redirects.length > 0 && redirects.some((each) => mayHoldSecret(each))) concealRedirects(this, redirects);
    else this.redirects = redirects;
    if (data) concealData(this, data);
    else this.data = data;
    noteSensitive(this.headers, this.request?.options.sensitiveHeaders);
  }

  /** Converts a response that another copy of core made into this copy's class. */
  static from(response: HttpResponse): Response {
    if (response instanceof Response) return response;
    const { status, statusText, headers, url, redirects, data, decompressed, maxBuffer, cached, body } = response;
    const fields = { status, statusText, headers, url, redirects, data, decompressed, maxBuffer, cached };
    const whole = body.peek();
    if (whole) void body.cancel();
    const state = (response as Response).facts?.read();
    const own = new Response({ ...fields, ...(state && { state }), body: whole ?? body }, undefined, response);
    own.body.cut = body.cut;
    return own;
  }

  get ok(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  get state(): State {
    return this.request?.state;
  }

  get attempts(): number {
    return this.request?.scope?.attempts || 1;
  }

  get trailers(): HttpHeaders {
    const { trailers } = this.wire.read();
    noteSensitive(trailers, this.request?.options.sensitiveHeaders);
    return trailers;
  }

  get timings(): Timings {
    return this.wire.read().timings;
  }

  get connection(): Connection | undefined {
    return this.wire.read().connection;
  }

  with<U>(changes: ResponseFields<U>): Response & HttpResponse<U> {
    return new Response(changes, this) as Response & HttpResponse<U>;
  }

  async bytes(): Promise<Uint8Array> {
    return standalone(await this.buffer());
  }

  async text(): Promise<string> {
    const bytes = await this.buffer();
    try {
      return textOf(bytes, this);
    } catch (cause) {
      throw await this.undecodable('the body cannot be held in a string', cause);
    }
  }

  async json<J>(): Promise<J> {
    const text = await this.text();
    try {
      const { parseJson } = this;
      return (text === '' ? undefined : parseJson ? await parseJson(text) : JSON.parse(text)) as J;
    } catch (cause) {
      throw await this.undecodable('the body is not valid JSON', cause);
    }
  }

  buffer(): Uint8Array | Promise<Uint8Array> {
    const { body, maxBuffer } = this;
    const buffered = body.buffer(maxBuffer);
    // Do not wait for a body that its header says is too large.
    if (buffered instanceof Promise && body.transparent && this.statedLength() > maxBuffer) {
      body.finish(tooLargeToBuffer(maxBuffer));
    }
    return buffered;
  }

  attribute<E>(error: E): E {
    return this.request?.scope ? this.request.scope.attribute(error, this.request, this) : error;
  }

  toJSON(): object {
    const headers = redactHeaders(this.headers, this.request?.options.sensitiveHeaders);
    return { status: this.status, statusText: this.statusText, url: shortUrl(this.url), headers };
  }

  private apply(name: string, fields: ResponseFields): void {
    if (name === 'body') this.replaceBody(fields.body);
    else if (name === 'maxBuffer') this.maxBuffer = fields.maxBuffer ?? this.maxBuffer;
    else if (name === 'headers') this.headers = changeHeaders(this.headers, fields.headers);
    else if (name === 'status') this.applyStatus(fields);
    else if (name === 'statusText') this.statusText = fields.statusText ?? this.statusText;
    else if (name === 'decompressed') this.decompressed = fields.decompressed ?? this.decompressed;
    else if (name === 'parseJson') this.parseJson = fields.parseJson;
    else if (name === 'cached') this.cached = fields.cached ?? this.cached;
    else if (name === 'state') this.facts = new Hidden({ ...this.facts?.read(), ...fields.state });
    else if (name === 'request' && fields.request) this.request = fields.request as Request;
    else if (name === 'trailers' && fields.trailers) {
      const { timings, connection } = this;
      this.wire = new Hidden({ timings, connection, trailers: createHeaders(fields.trailers) });
    }
  }

  private applyStatus({ status = this.status, statusText }: ResponseFields): void {
    if (!Number.isInteger(status) || status < 0 || status > 999) {
      throw invalidOption(`a response's status must be a number of three digits, not ${kindOf(status)}`);
    }
    if (status !== this.status) this.statusText = statusText ?? '';
    this.status = status;
  }

  private replaceBody(content: unknown): void {
    const next = toBody(content);
    this.body = this.body && this.body !== next && !next.parent ? next.replaces(this.body) : next;
  }

  private statedLength(): number {
    const hasNoBody = this.request?.method === 'HEAD' || this.status === 204 || this.status === 304;
    return hasNoBody ? 0 : Number(this.headers.get('content-length'));
  }

  private async undecodable(what: string, cause: unknown): Promise<StepwireError> {
    const partial = await this.bytes();
    return this.attribute(new StepwireError('DECODE', `${what} (${messageOf(cause)})`, { cause, partial }));
  }
}
brand(Response, RESPONSE);
defineHistory(Response);

/**
 * Makes a response, for a step that answers by itself or for an adapter. The status defaults to 200.
 *
 * @example
 * createResponse({ status: 404, json: { error: 'no such user' } })
 */
export function createResponse<T = unknown>(fields: ResponseFields<T> = {}): HttpResponse<T> {
  const response: HttpResponse = new Response(fields);
  return response as HttpResponse<T>;
}
