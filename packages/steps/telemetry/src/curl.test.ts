import { createRequest } from 'stepwire/core';
import { toCurl } from 'stepwire/telemetry';
import { expect, test } from 'vitest';

const post = (body, type) =>
  createRequest('http://127.0.0.1/', { method: 'POST', body, headers: { 'content-type': type } });

test('hides the secrets of a URL and headers unless asked', () => {
  const request = createRequest('http://127.0.0.1/?key=hush', { headers: { authorization: 'hush' } });
  expect(toCurl(request)).toBe(
    `curl --globoff --url 'http://127.0.0.1/?key=[redacted]' -H 'authorization: [redacted]'`,
  );
  expect(toCurl(request, { redact: false }).match(/hush/g)).toHaveLength(2);
});

test.each([
  ['{"a":[{"password":"hush"}],"b":1}', 'application/json', '{"a":[{"password":"[redacted]"}],"b":1}'],
  ['{"id":12345678901234567890}', 'application/json', '{"id":12345678901234567890}'],
  ['{"password":"hush', 'application/json', '[redacted]'],
  ['a=1&client_secret=hush', 'application/x-www-form-urlencoded', 'a=1&client_secret=[redacted]'],
  ['<password>hush</password>', 'text/xml', '[redacted]'],
])('redacts the body %s', (body, type, shown) => {
  expect(toCurl(post(body, type)).split('--data-raw ')[1]).toBe(`'${shown}'`);
});

test('leaves a stream unread, to come from standard input', () => {
  const request = post(new Blob(['x']).stream(), 'text/plain');
  expect(toCurl(request)).toMatch(/--data-binary @-$/);
  expect(request.body?.used).toBe(false);
});

test.each(['file:///a', '--version'])('refuses the URL %s', (url) => {
  expect(() => toCurl(createRequest(url))).toThrow(expect.objectContaining({ code: 'INVALID_URL' }));
});
