const DAY = '(?<day>0?[1-9]|[12]\\d|3[01])';
const MONTH = '(?<month>[a-z]{3,9})';
const YEAR = '(?<year>[1-9]\\d{3}|\\d\\d)';
const TIME = '(?<time>(?:[01]?\\d|2[0-3]):[0-5]\\d):(?<second>[0-5]\\d|60)';
const ZONE = '(?<zone>GMT|UTC|[ECMP][SD]T|(?:GMT|UTC)?[+-]\\d\\d:?\\d\\d)';

/** The three forms of RFC 9110, section 5.6.7, with the variations that servers send, such as the month first. */
const FORMS = [
  `${DAY}[ -]${MONTH}[ -]${YEAR} ${TIME} ${ZONE}`,
  `${MONTH} ${DAY},? ${YEAR} ${TIME} ${ZONE}`,
  `${MONTH} ${DAY} ${TIME} ${YEAR}`,
].map((form) => new RegExp(`^(?:[a-z]{3,9},? )?${form}$`, 'i'));
const YEAR_FIRST = /^(?:[a-z]{3,9},? )?(\d{4}-\d\d-\d\d)[T ]([\d:.]+) ?(?:Z|GMT|UTC|([+-]\d\d:\d\d))$/i;

function millisecondsOf(text: string): number {
  const iso = YEAR_FIRST.exec(text);
  if (iso) return Date.parse(`${iso[1]}T${iso[2]}${iso[3] ?? 'Z'}`);
  const fields = FORMS.map((form) => form.exec(text)?.groups).find(Boolean);
  if (!fields) return Number.NaN;
  const { day, month, time, second, zone = 'GMT' } = fields;
  let year = Number(fields.year);
  // A year of two digits is never more than 50 years ahead.
  if (year < 100) year += year + 2000 > new Date().getUTCFullYear() + 50 ? 1900 : 2000;
  // The seconds are added apart, because `Date.parse` does not know a leap second.
  return Date.parse(`${day} ${month} ${year} ${time} ${zone}`) + Number(second) * 1000;
}

/** Reads an HTTP date. `Date.parse` alone would take `1.5` for a day in 2001, and the asctime form for local time. */
export function parseHttpDate(text: string | null): number | undefined {
  const date = millisecondsOf(text?.replace(/ +/g, ' ') ?? '');
  return Number.isNaN(date) ? undefined : date;
}
