import { expect, test } from 'vitest';
import { judge } from './judge.js';

const known = [{ file: 'a.test.ts', test: 'one', error: /wrong/ }];
const failure = { file: 'a.test.ts', name: 'one', message: 'wrong result' };

test('a listed failure is accepted', () => {
  expect(judge([failure], known)).toEqual([]);
});

test.each([
  ['a failure that is not listed', [failure, { ...failure, name: 'two' }], /"two" fails, and is not listed/],
  ['a listed test that fails in another way', [{ ...failure, message: 'timeout' }], /not listed with this error/],
  ['a listed test that passes', [], /listed for 1 failing test\(s\), and 0 fail/],
])('%s is a problem', (_name, failures, problem) => {
  expect(judge(failures, known)[0]).toMatch(problem);
});
