// Headers remember recent work, which must never show in their values.

import { inspect } from 'node:util';
import fc from 'fast-check';
import { createClient, createHeaders, createResponse, receivedHeaders } from 'stepwire';
import { expect, test } from 'vitest';

const RUNS = { seed: 31, numRuns: 300 };

test('with gives the same fields however often, and after whatever, it is called', () => {
  const change = fc.tuple(fc.constantFrom('a', 'A', 'b'), fc.constantFrom('1', '2', 1, ['1', '2'], undefined));
  const agrees = (changes) => {
    const shared = createHeaders({ a: '0' });
    for (const [name, value] of changes) {
      expect(shared.with(name, value).toRaw()).toEqual(createHeaders({ a: '0' }).with(name, value).toRaw());
    }
    expect(shared.toRaw()).toEqual(['a', '0']);
  };
  fc.assert(fc.property(fc.array(change, { minLength: 20, maxLength: 60 }), agrees), RUNS);
});

test('with reads a list anew, and refuses a bad value each time', () => {
  const [headers, values] = [createHeaders({ a: '0' }), []];
  for (const value of ['1', '2', '3']) {
    values.push(value);
    expect(headers.with('b', values).getAll('b')).toEqual(values);
  }
  for (let times = 0; times < 3; times++) headers.with('b', 'good');
  for (let times = 0; times < 3; times++) expect(() => headers.with('b', 'b\nad')).toThrow('line break');
});

test('a received value is its own bytes, whatever was received before', () => {
  const text = fc.string({ unit: fc.constantFrom('a', 'b', 'é'), maxLength: 3 });
  const agrees = (texts, padding) => {
    for (const value of texts.map((each) => 'x'.repeat(padding) + each)) {
      expect(receivedHeaders(['a', Buffer.from(value, 'latin1')]).get('a')).toBe(value);
    }
  };
  fc.assert(fc.property(fc.array(text), fc.constantFrom(0, 62), agrees), RUNS);
});

test.each([true, false])(
  'what an adapter adds to the raw fields stays in its call, with decompress: %s',
  async (decompress) => {
    async function send({ headers }) {
      const fields = headers.toRaw();
      fields.push('x-user', 'ann');
      return createResponse({ json: fields.filter((text) => text === 'ann').length });
    }
    const client = createClient({ adapter: { name: 'adds', send }, decompress });
    for (let calls = 0; calls < 5; calls++) expect((await client.get('http://127.0.0.1/')).data).toBe(1);
  },
);

test('freezing the headers of one call does not affect the next', async () => {
  const adapter = { name: 'ok', send: async () => createResponse() };
  const client = createClient({ adapter, headers: { 'x-a': 'hush' } });
  for (let calls = 0; calls < 5; calls++) {
    const { request } = await client.get('http://127.0.0.1/', { sensitiveHeaders: ['x-a'] });
    expect(inspect(Object.freeze(request.headers))).not.toContain('hush');
  }
});

test('a merge leaves alone the fields of headers from an older copy of core, which gives out its own array', () => {
  const fields = ['a', '0'];
  const older = Object.assign(Object.create(createHeaders()), { toRaw: () => fields });
  const merged = createResponse({ headers: older }).with({ headers: { b: '1' } });
  expect([merged.headers.toRaw(), fields]).toEqual([
    ['a', '0', 'b', '1'],
    ['a', '0'],
  ]);
});
