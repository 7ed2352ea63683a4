// `client.request(request)`: turns a request of stepwire's or of fetch's into a call's URL and options.
import { hasBrand, REQUEST } from '../brand';
import { invalidOption } from '../errors';
import type { Request as OwnRequest } from '../message/request';
import { notReplayable } from '../message/request-body';
import type { Setup } from '../message/scope';
import type { BodyInput } from '../types/content';
import type { HttpRequest, ResolvedOptions } from '../types/messages';
import { tagOf } from '../values';

/** The URL and options with which a call sends a given request. */
export interface GivenRequest {
  readonly url: string;
  /** The call's options. Those that the caller passes beside the request are merged over them. */
  readonly options: object;
  /** The client's options, less those that the request already follows. */
  readonly inherited: ResolvedOptions;
  readonly trusted: boolean;
}

/** A Request's signal follows its source only while the Request lives. */
const requestOfSignal = new WeakMap<AbortSignal, Request>();

export function isRequest(target: unknown): target is HttpRequest | Request {
  return hasBrand(target, REQUEST) || (typeof target === 'object' && tagOf(target) === 'Request');
}

function fromOwn(request: OwnRequest, { rules, options: inherited }: Setup, given: object): GivenRequest {
  const { url, method, headers, body, trusted, clientOptions, written = [], extras } = request;
  const { steps, adapter, state, signal, ...values } = request.options as ResolvedOptions & { steps?: unknown };
  if (!clientOptions.adapter) {
    return { url, options: { ...values, state, signal, method, headers, body }, inherited, trusted };
  }
  // This request comes from a call, so options such as `params` are already in its URL and body. They are applied again
  // only if they have been changed.
  const changed = extras.changed?.names.filter((name) => written.includes(name)) ?? [];
  const bodies = Object.keys(rules.withEffect(inherited, ['body']));
  const late = changed.find((name) => !bodies.includes(name));
  if (late)
    throw invalidOption(
      `the request's URL is already written, so pass "${late}" beside the request, or change its URL`,
    );
  const done = written.filter((name) => !changed.includes(name));
  const isOfCall = ([name, value]: [string, unknown]): boolean =>
    rules.has(name) && !done.includes(name) && value !== Reflect.get(clientOptions, name);
  const options: Record<string, unknown> = {
    ...Object.fromEntries(Object.entries(values).filter(isOfCall)),
    method,
    headers,
    body,
  };
  if (changed.length > 0 || bodies.some((name) => done.includes(name) && Reflect.get(given, name) !== undefined)) {
    Object.assign(options, {
      body: undefined,
      headers: headers.with('content-type', undefined).with('content-encoding', undefined),
    });
  }
  // `baseUrl` stays, to say where the client's credentials belong.
  const home = rules.withEffect(inherited, ['home']);
  return {
    url,
    options,
    inherited: { ...inherited, ...Object.fromEntries(done.map((name) => [name, home[name]])) },
    trusted,
  };
}

/** A body that was made from a stream stays one. Any other is read, so that it has a length and can be sent again. */
async function bodyOf(request: Request): Promise<BodyInput | undefined> {
  if (request.body === null) return undefined;
  if (request.bodyUsed || request.body?.locked) throw notReplayable();
  try {
    // The Fetch standard's Request constructor refuses no-cors for a body made from a stream, and only for that.
    request = new Request(request, { method: 'POST', mode: 'no-cors', cache: 'default', signal: null } as RequestInit);
  } catch {
    return request.body ?? undefined;
  }
  return request.arrayBuffer();
}

export async function readRequest(request: HttpRequest | Request, setup: Setup, given: object): Promise<GivenRequest> {
  if (hasBrand(request, REQUEST)) return fromOwn(request as OwnRequest, setup, given);
  const { url, method, headers, signal, redirect } = request as Request;
  if (signal) requestOfSignal.set(signal, request as Request);
  const follows = redirect === 'follow' || !setup.rules.has('redirect');
  const options = {
    method,
    headers,
    body: await bodyOf(request as Request),
    signal: signal ?? undefined,
    ...(!follows && { redirect: false }),
  };
  return { url, options, inherited: setup.options, trusted: true };
}
