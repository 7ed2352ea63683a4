/** The directives of a `Cache-Control` field, by name in lower case. One without an argument has `''`. */
export type Directives = ReadonlyMap<string, string>;

/** RFC 9111, section 1.2.2. */
const MAX_SECONDS = 2 ** 31;
const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ');
const DATE_FORMS = [
  /^[a-z]{3}, (?<day>\d\d) (?<month>[a-z]{3}) (?<year>\d{4}) (?<time>\d\d:\d\d:\d\d) GMT$/i,
  /^[a-z]{6,9}, (?<day>\d\d)-(?<month>[a-z]{3})-(?<year>\d\d) (?<time>\d\d:\d\d:\d\d) GMT$/i,
  /^[a-z]{3} (?<month>[a-z]{3}) (?<day>[ \d]\d) (?<time>\d\d:\d\d:\d\d) (?<year>\d{4})$/i,
];

/** The members of a list. A comma inside quotes separates nothing. */
export function membersOf(value: string | null | undefined): string[] {
  return (value?.match(/(?:"(?:\\.|[^"\\])*"?|[^,"])+/g) ?? []).map((member) => member.trim()).filter(Boolean);
}

/** A list of field names, in lower case. */
export function namesOf(value: string | null | undefined): string[] {
  return membersOf(value?.toLowerCase());
}

/** Reads `Cache-Control`. Of a repeated directive the first counts (RFC 9111, section 4.2.1), but a bare `no-cache` or `private` always does. */
export function directivesOf(value: string | null): Directives {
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

/** Reads an HTTP date (RFC 9110, section 5.6.7). `Date.parse` would take `0` for a year, and asctime for local time. */
export function dateOf(value: string | null): number | undefined {
  const parts = DATE_FORMS.map((form) => form.exec(value ?? '')?.groups).find(Boolean);
  const month = MONTHS.indexOf(parts?.month?.toLowerCase() ?? '');
  if (!parts || month < 0) return undefined;
  let year = Number(parts.year);
  if (parts.year?.length === 2) year += year + 2000 > new Date().getUTCFullYear() + 50 ? 1900 : 2000;
  const [hour = 0, minute = 0, second = 0] = (parts.time ?? '').split(':').map(Number);
  const day = Number(parts.day);
  if (day < 1 || day > 31 || hour > 23 || minute > 59 || second > 60) return undefined;
  return Date.UTC(year, month, day, hour, minute, second);
}
