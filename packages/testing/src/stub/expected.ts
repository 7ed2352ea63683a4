import { createHeaders } from '@stepwire/core';
import { checkFieldList, type Fields, isTextual, kindOf, leafText, recordOf, tagOf } from '@stepwire/lib-fields';
import type { StubCall } from './call';
import { invalid } from './invalid';

/** The result of a predicate that the test supplies. */
export type Verdict = boolean | PromiseLike<boolean>;

type TextTest = (text: string) => Verdict;

/** For each name, a test for each of its values in order. No tests means that the field is absent. */
export type FieldTests = ReadonlyMap<string, readonly TextTest[]>;

export function isRegExp(value: unknown): value is RegExp {
  return tagOf(value) === 'RegExp';
}

/** Makes a test for one value. `name` and `option` locate `expected` in error messages. */
function textTest(expected: unknown, name: string, option: string): TextTest {
  if (typeof expected === 'function') return expected as TextTest;
  // Unlike `test`, `search` keeps no position between calls.
  if (isRegExp(expected)) return (text) => text.search(expected) >= 0;
  if (typeof expected === 'object' && expected !== null && !isTextual(expected)) {
    throw invalid(`"${name}" in ${option} must be a value, a RegExp or a predicate, not ${kindOf(expected)}`);
  }
  const isHttpDate = option === 'headers' && tagOf(expected) === 'Date';
  const wanted = isHttpDate ? createHeaders({ date: expected }).get('date') : leafText(expected, name, option);
  return (text) => text === wanted;
}

/** Whether a part of a match is left out. Any falsy value is, so that `condition && { … }` and `given ?? null` work. */
export function isLeftOut(value: unknown): boolean {
  return !value;
}

/**
 * Makes the tests for an option's fields. A value without readable fields is refused, since it would match every
 * request.
 */
export function fieldTests(option: string, fields: unknown): FieldTests {
  if (isLeftOut(fields)) return new Map();
  const verdict = checkFieldList(fields);
  if (verdict !== true) throw invalid(`"${option}" must be ${verdict}, not ${kindOf(fields)}`);
  return new Map(
    Object.entries(recordOf(fields as Fields)).map(([name, expected]) => [
      name,
      [expected ?? []].flat().map((each) => textTest(each, name, option)),
    ]),
  );
}

/** Describes the fields that do not match. It gives only their names, since any value may be a secret. */
export async function fieldDifferences(
  kind: string,
  fields: FieldTests,
  given: Pick<URLSearchParams, 'getAll'>,
): Promise<string[]> {
  const found: string[] = [];
  for (const [name, tests] of fields) {
    const values = given.getAll(name);
    let fits = tests.length === values.length;
    for (const [at, test] of tests.entries()) fits &&= await test(values[at] as string);
    if (fits) continue;
    const how = values.length === 0 ? 'is missing' : tests.length === 0 ? 'must be absent' : 'differs';
    found.push(`${kind} "${name}" ${how}`);
  }
  return found;
}

export function bodyTest(expected: unknown): (call: StubCall) => Verdict {
  const content = tagOf(expected) === 'ArrayBuffer' ? new Uint8Array(expected as ArrayBuffer) : expected;
  if (ArrayBuffer.isView(content)) {
    const bytes = Buffer.from(content.buffer, content.byteOffset, content.byteLength);
    return (call) => bytes.equals(call.bytes);
  }
  const test = textTest(tagOf(expected) === 'URLSearchParams' ? String(expected) : expected, 'body', 'a match');
  return (call) => test(call.text);
}
