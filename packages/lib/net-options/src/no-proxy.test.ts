import { expect, test } from 'vitest';
import { bypasses } from './no-proxy';

test.each([
  ['example.com', 'http://example.com', true],
  ['example.com', 'http://a.b.example.com', true],
  ['example.com', 'http://notexample.com', false],
  ['example.com', 'http://example.com.test', false],
  ['.example.com', 'http://example.com', true],
  ['.example.com', 'http://a.example.com.', true],
  ['*.example.com', 'http://a.example.com', true],
  [' other.test , EXAMPLE.Com ', 'http://Example.COM', true],
  ['other.test example.com', 'http://example.com', true],
  ['example.com:443', 'https://example.com', true],
  ['example.com:443', 'http://example.com', false],
  ['::1', 'http://[::1]:8080', true],
  ['0:0:0:0:0:0:0:1', 'http://[::1]', true],
  ['[::1]:81', 'http://[::1]', false],
  ['::1', 'http://[::2]', false],
  ['FD00::/8', 'http://[fd12::1]', true],
  ['10.0.0.0/8', 'http://10.255.0.1', true],
  ['10.0.0.0/8', 'http://11.0.0.1', false],
  ['10.0.0.0/8', 'http://[::a00:1]', false],
  ['0.0.1', 'http://10.0.0.1', false],
  ['localhost', 'http://127.0.0.1', false],
  ['*', 'http://example.com', true],
  ['', 'http://example.com', false],
  [',.,', 'http://example.com', false],
  ['10.0.0.0/33,10.0.0.0/x,300.0.0.0/1,[,:::', 'http://10.0.0.1', false],
  ['10.0.0.0/33,[,:::,10.0.0.1', 'http://10.0.0.1', true],
])('no_proxy=%j exempts %s: %s', (list, url, expected) => {
  expect(bypasses(list, new URL(url))).toBe(expected);
});
