import { expect, test } from 'vitest';
import { parseHttpDate } from './http-date';

test.each([
  'Sun, 06 Nov 1994 08:49:37 GMT',
  'Sunday, 06-Nov-94 08:49:37 GMT',
  'Sun Nov  6 08:49:37 1994',
  'sun, 6 November 1994 08:49:37 UTC',
  'Sun, 06-Nov-1994 09:49:37 +0100',
])('%s is read', (text) => {
  expect(parseHttpDate(text)).toBe(Date.UTC(1994, 10, 6, 8, 49, 37));
});

test('a year of two digits is at most 50 years ahead', () => {
  expect(parseHttpDate('Thursday, 18-Aug-50 02:01:18 GMT')).toBe(Date.UTC(2050, 7, 18, 2, 1, 18));
});

test.each([null, '0', '1.5', 'Sun, 06 Nov 1994 25:49:37 GMT', 'Sun, 06 Nov 1994 08:49:37'])('%s is no date', (text) => {
  expect(parseHttpDate(text)).toBeUndefined();
});
