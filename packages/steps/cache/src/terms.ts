import CachePolicy from 'http-cache-semantics';
import { type Directives, dateOf, directivesOf, membersOf, secondsOf } from './fields';
import type { Head } from './format';
import { remembering } from './remembering';
import { type Rules, usesTtl } from './rules';

/** The statuses that may be cached without an explicit lifetime (RFC 9110, section 15.1). */
const HEURISTIC_STATUSES: readonly number[] = [200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501];
const UNDERSTOOD_STATUSES: readonly number[] = [...HEURISTIC_STATUSES, 302, 303, 307];

/** What a response's headers say about caching it. None of it changes with time. Durations are in seconds. */
export interface Terms {
  readonly rules: Rules;
  /** Whether the request had an `authorization` header. */
  readonly authorized: boolean;
  readonly directives: Directives;
  /** Whether the headers let this cache store the response. */
  readonly permitted: boolean;
  readonly initialAge: number;
  readonly lifetime: number;
}

/** What http-cache-semantics is told of a response. */
interface Question {
  readonly status: number;
  readonly authorized: boolean;
  readonly shared: boolean;
  readonly headers: Readonly<Record<string, string>>;
}

type Answer = { readonly permitted: boolean; readonly maxAge: number };

function askLibrary({ status, authorized, shared, headers }: Question): Answer {
  const request = { headers: authorized ? { authorization: 'yes' } : {} };
  const policy = new CachePolicy(request, { status, headers }, { shared });
  return { permitted: policy.storable(), maxAge: policy.maxAge() };
}

/** Without a date, `Cache-Control` is the only header in a question, and most responses ask the same few questions. */
const askWithoutDate = remembering(
  askLibrary,
  ({ status, authorized, shared, headers }) => `${status} ${authorized} ${shared} ${headers['cache-control']}`,
);

/** http-cache-semantics decides what may be stored and how long it is fresh, from fields that are parsed strictly first. */
export function termsOf(head: Head, authorized: boolean, rules: Rules): Terms {
  const { shared, ttl = 0 } = rules;
  const livesByTtl = usesTtl(head, rules);
  const { headers, status, requestTime, responseTime } = head;
  const directives = directivesOf(headers.get('cache-control'));
  const date = dateOf(headers.get('date')) ?? responseTime;
  const stated = secondsOf(membersOf(headers.get('age'))[0]) ?? 0;
  // The initial age follows RFC 9111, section 4.2.3. `Date` has only whole seconds, so the difference from it is
  // rounded down, or a response that has just been made would look up to a second old.
  const initial = Math.max(Math.floor((responseTime - date) / 1000), stated + (responseTime - requestTime) / 1000, 0);

  const control = ['public', 'must-revalidate'].filter((name) => directives.has(name));
  if (directives.get('private') === '') control.push('private');
  // `must-understand` overrides `no-store` for a status that the cache understands (RFC 9111, section 5.2.2.3).
  const understood = UNDERSTOOD_STATUSES.includes(status);
  if (directives.has('must-understand') ? !understood : directives.has('no-store')) control.push('no-store');
  for (const name of ['max-age', 's-maxage']) {
    if (directives.has(name)) control.push(`${name}=${secondsOf(directives.get(name)) ?? 0}`);
  }
  const fields: Record<string, string> = { 'cache-control': control.join() };
  const modified = dateOf(headers.get('last-modified'));
  if (headers.has('expires')) fields.expires = new Date(dateOf(headers.get('expires')) ?? 0).toUTCString();
  if (modified !== undefined) fields['last-modified'] = new Date(modified).toUTCString();
  // The date matters only beside one of those two, and is slow to write and to read.
  if (fields.expires || fields['last-modified']) fields.date = new Date(date).toUTCString();
  // The library stores no status that it does not know. Other statuses are passed to it as 302, which has the rule that
  // they need: store only when the headers say so.
  const toldStatus = HEURISTIC_STATUSES.includes(status) ? status : 302;
  const ask = fields.date ? askLibrary : askWithoutDate;
  const { permitted, maxAge } = ask({ status: toldStatus, authorized, shared, headers: fields });
  return {
    rules,
    authorized,
    directives,
    permitted,
    // A lifetime from the `ttl` setting begins on arrival, whatever the server's clock says.
    initialAge: livesByTtl ? 0 : initial,
    lifetime: directives.get('no-cache') === '' ? 0 : livesByTtl ? ttl / 1000 : maxAge,
  };
}

const known = new WeakMap<Head, Terms>();

/** The terms of a stored response. A memory store gives the same object for each hit, so they are worked out once. */
export function storedTermsOf(head: Head, authorized: boolean, rules: Rules): Terms {
  const earlier = known.get(head);
  if (earlier?.rules === rules && earlier.authorized === authorized) return earlier;
  const terms = termsOf(head, authorized, rules);
  // A response that is never fresh is mostly replaced before it is read again.
  if (terms.lifetime > 0) known.set(head, terms);
  return terms;
}
