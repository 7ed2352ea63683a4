import { Client, createResponse, defineStep } from 'stepwire';
import { stub } from 'stepwire/testing';
import { expect, test } from 'vitest';

test('onEnd tells apart the entries of one request that is sent several times at once', async () => {
  const numbers = new WeakMap();
  const ended = [];
  let entries = 0;
  const numbered = defineStep({
    name: 'numbered',
    phase: 'send',
    around(request) {
      numbers.set(request, ++entries);
      if (entries === 3) return new Promise(() => {});
      if (entries === 2) throw new Error('second');
      return createResponse({ status: 201 });
    },
    onEnd: ({ request, response, error }) => ended.push([numbers.get(request), response?.status ?? error?.message]),
  });
  const thrice = defineStep({ name: 'thrice', phase: 'send', around: (_request, next) => [next(), next(), next()][0] });
  await new Client({ adapter: stub(), steps: [thrice, numbered] }).get('http://127.0.0.1/');
  expect(ended.sort()).toEqual([
    [1, 201],
    [2, 'second'],
    [3, undefined],
  ]);
});
