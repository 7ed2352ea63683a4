import { expect, test } from 'vitest';
import { parseHttpDate } from './http-date';

test.each([
  'Sun, 06 Nov 1994 08:49:37 GMT',
  'Sunday, 06-Nov-94 08:49:37 GMT',
  'Sun Nov  6 08:49:37 1994',
  'sun, 6 November 1994 08:49:37 UTC',
  'Sun, 06-Nov-1994 09:49:37 +0100',
  'Sun, 06 Nov 1994 09:49:37 +01:00',
  'Sun, 06 Nov 1994 03:49:37 EST',
  'Sun, Nov 06 1994 08:49:37 GMT',
  'Sun Nov 06 1994 08:49:37 GMT+0000',
  '1994-11-06T08:49:37Z',
  'Sun, 1994-11-06 08:49:37 GMT',
  'Sun November 6 08:49:37 1994',
  'Sun, 06  Nov 1994  08:49:37 GMT+00:00',
])('%s is read', (text) => {
  expect(parseHttpDate(text)).toBe(Date.UTC(1994, 10, 6, 8, 49, 37));
});

test('a year of two digits is at most 50 years ahead', () => {
  expect(parseHttpDate('Thursday, 18-Aug-50 02:01:18 GMT')).toBe(Date.UTC(2050, 7, 18, 2, 1, 18));
});

test.each([
  null,
  '0',
  '1.5',
  'Sun, 06 Nov 1994 25:49:37 GMT',
  'Sun, 06 Nov 1994 08:49:37',
  'Sat, 31 Dec 2039 24:00:00 GMT',
  'Sat, 45 Dec 0020 10:00:00 GMT',
  'Sat, 01 Dec 0040 10:00:00 GMT',
])('%s is no date', (text) => {
  expect(parseHttpDate(text)).toBeUndefined();
});

test('a leap second is the start of the next minute', () => {
  expect(parseHttpDate('Sat, 31 Dec 2016 23:59:60 GMT')).toBe(Date.UTC(2017, 0, 1));
});
