import { runInNewContext } from 'node:vm';
import { createClient } from 'stepwire';
import { checkStep, stub } from 'stepwire/testing';
import { describe, expect, test } from 'vitest';
import { Id, Model, ODD } from '../../../../test/support/odd-values';

const url = 'http://127.0.0.1:9/';
const SAME = { query: 'params', headers: 'headers', form: 'form' };

async function matches(match, options, target = '/') {
  const adapter = stub();
  adapter.post(target, match).reply(200);
  const { error } = await createClient({ adapter }).safe.post(url, options);
  if (error && error.code !== 'UNMATCHED') throw error;
  return !error;
}

describe.each(['the match', 'query', 'headers', 'form', 'json', 'body', 'when'])('as %s', (name) => {
  // That function says yes to everything.
  const kinds = Object.keys(ODD).filter((kind) => kind !== 'async function' || !['body', 'when'].includes(name));

  test.each(kinds)('%s is refused, or does not match every request', async (kind) => {
    const value = ODD[kind](url);
    const verdict = await matches(name === 'the match' ? value : { [name]: value }, { json: {} }).catch(
      (error) => error,
    );
    if (verdict === false) return;
    expect([verdict.code, verdict.message]).toEqual(['INVALID_OPTION', expect.stringContaining(name.split(' ').pop())]);
  });
});

test.each(['query', 'headers', 'form', 'when'])('null or false as %s asks for nothing', async (name) => {
  for (const value of [null, false]) expect(await matches({ [name]: value }, { body: 'a=1' })).toBe(true);
});

describe.each(Object.entries(SAME))('%s', (name, option) => {
  test.each([
    ['a URLSearchParams', new URLSearchParams('a=1')],
    ['a Headers', new Headers({ a: '1' })],
    ['a Map', new Map([['a', /1/]])],
    ['an instance with toJSON', new Model({ a: 1 })],
    ['an id', { a: new Id('1') }],
    ['an async predicate', { a: async (value) => value === '1' }],
    ['a RegExp of another realm', { a: runInNewContext('/^1$/') }],
  ])('honours %s', async (_kind, fields) => {
    const verdicts = [1, 2].map((a) => matches({ [name]: fields }, { [option]: { a } }));
    expect(await Promise.all(verdicts)).toEqual([true, false]);
  });
});

test.each([
  ['an async when', { when: async (call) => call.text === 'a=1' }],
  ['an async body', { body: async (text) => text === 'a=1' }],
  ['a URLSearchParams as body', { body: new URLSearchParams('a=1') }],
  ['an ArrayBuffer as body', { body: new TextEncoder().encode('a=1').buffer }],
  ['bytes of another realm as body', { body: runInNewContext('new Uint8Array([97, 61, 49])') }],
])('%s is honoured', async (_kind, match) => {
  expect([await matches(match, { body: 'a=1' }), await matches(match, { body: 'a=2' })]).toEqual([true, false]);
});

test('a RegExp of another realm is a target', async () => {
  expect(await matches({}, {}, runInNewContext('/:9/'))).toBe(true);
});

test('a matcher that rejects fails the call and verify', async () => {
  const adapter = stub();
  adapter.get('/', { when: () => Promise.reject(new Error('no')) }).reply(200);
  expect((await createClient({ adapter }).safe.get(url)).error.message).toMatch("the stub's matcher threw: no");
  expect(() => adapter.verify()).toThrow('threw');
});

test('a reply and a check refuse a Map that they would ignore', async () => {
  const map = new Map([['a', 1]]);
  for (const reply of [map, { json: map }]) expect(() => stub().get('/').reply(reply)).toThrow('stub:');
  const step = (_request, next) => next();
  for (const settings of [map, { options: map }]) await expect(checkStep(step, settings)).rejects.toThrow('an object');
});
