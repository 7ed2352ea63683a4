import { parseHttpDate } from '@stepwire/lib-common';
import { remembering } from './remembering';

/** The directives of a `Cache-Control` field, by name in lower case. One without an argument has `''`. */
export type Directives = ReadonlyMap<string, string>;

/** RFC 9111, section 1.2.2. */
export const MAX_SECONDS: number = 2 ** 31;
const EXACT_DATE =
  /^(?:(?:[a-z]{3}, \d\d [a-z]{3} \d{4}|[a-z]{6,9}, \d\d-[a-z]{3}-\d\d) \d\d:\d\d:\d\d GMT|[a-z]{3} [a-z]{3} [ \d]\d \d\d:\d\d:\d\d \d{4})$/i;

export const NO_DIRECTIVES: Directives = new Map();
const NO_NAMES: readonly string[] = [];

// Each response's fields are read many times, and most responses share them.
const rememberedDirectives = remembering(parseDirectives);
const rememberedNames = remembering((text) => membersOf(text.toLowerCase()));
const rememberedDate = remembering((text) => (EXACT_DATE.test(text) ? parseHttpDate(text) : undefined));

/** The members of a list. A comma inside quotes separates nothing. */
export function membersOf(value: string | null | undefined): string[] {
  if (!value) return [];
  return (value.match(/(?:"(?:\\.|[^"\\])*"?|[^,"])+/g) ?? []).map((member) => member.trim()).filter(Boolean);
}

/** A list of field names, in lower case. */
export function namesOf(value: string | null | undefined): readonly string[] {
  return value ? rememberedNames(value) : NO_NAMES;
}

/**
 * Reads `Cache-Control`. If a directive is repeated, the first counts (RFC 9111, section 4.2.1), except that a bare
 * `no-cache` or `private` always wins.
 */
export function directivesOf(value: string | null): Directives {
  return value ? rememberedDirectives(value) : NO_DIRECTIVES;
}

function parseDirectives(value: string): Directives {
  const directives = new Map<string, string>();
  for (const member of membersOf(value)) {
    const at = member.indexOf('=');
    const name = (at < 0 ? member : member.slice(0, at)).trim().toLowerCase();
    if (directives.has(name) && !(at < 0 && (name === 'no-cache' || name === 'private'))) continue;
    directives.set(name, at < 0 ? '' : member.slice(at + 1).replace(/^"(.*)"$/, '$1'));
  }
  return directives;
}

/** Reads delta-seconds. */
export function secondsOf(value: string | undefined): number | undefined {
  return value !== undefined && /^\d+$/.test(value) ? Math.min(Number(value), MAX_SECONDS) : undefined;
}

/**
 * Reads a date only if it is spelled exactly, since a cache must treat any other `Expires` as a time in the past (RFC
 * 9111, section 5.3).
 */
export function dateOf(value: string | null): number | undefined {
  return value ? rememberedDate(value) : undefined;
}
