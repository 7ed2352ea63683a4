import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { decodeEntry } from './format';

const fixture = readFileSync(new URL('./fixtures/entry-v1.bin', import.meta.url));

test('an entry in format 1 still opens', () => {
  const entry = decodeEntry('fixture', fixture);
  expect(entry).toMatchObject({ status: 200, statusText: 'OK', responseTime: 1700000000050 });
  expect(entry.headers.get('etag')).toBe('"a"');
  expect(Buffer.from(entry.body).toString()).toBe('hello');
});

test('a changed byte, a cut or another key is refused', () => {
  for (let i = 0; i < fixture.length; i++) {
    const changed = fixture.map((byte, at) => (at === i ? byte ^ 2 : byte));
    expect(() => decodeEntry('fixture', changed)).toThrow();
    expect(() => decodeEntry('fixture', fixture.subarray(0, i))).toThrow();
  }
  expect(() => decodeEntry('other', fixture)).toThrow(/checksum/);
});
