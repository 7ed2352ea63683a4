import { createClient } from 'stepwire';
import { expect, test } from 'vitest';
import { failure, reply, serve } from '#support/server';

async function query(params, arrayFormat) {
  const server = await serve(reply());
  await createClient().get(server.url, { params, arrayFormat });
  return server.requests[0].url.slice(2).replaceAll('%5B', '[').replaceAll('%5D', ']');
}

const shared = { x: 1 };

test.each([
  ['repeat', { a: [1, undefined, 2] }, 'a=1&a=2'],
  ['brackets', { a: [1, 2] }, 'a[]=1&a[]=2'],
  ['indices', { a: [1, [2]] }, 'a[0]=1&a[1][0]=2'],
  ['comma', { a: ['x,y', undefined, 2], b: [] }, 'a=x%2Cy,2'],
  ['repeat', { a: [{ b: 1 }, { b: 2 }] }, 'a[0][b]=1&a[1][b]=2'],
  ['comma', { a: [{ b: [1, 2] }] }, 'a[0][b]=1,2'],
  ['repeat', { a: shared, b: shared }, 'a[x]=1&b[x]=1'],
  ['repeat', { a: new Set([1, 2]), b: new Map([['c', 3]]) }, 'a=1&a=2&b[c]=3'],
  ['repeat', { a: new Date(0), b: 2n ** 64n }, 'a=1970-01-01T00%3A00%3A00.000Z&b=18446744073709551616'],
  ['repeat', { a: '\ud83d', b: '😀' }, 'a=%EF%BF%BD&b=%F0%9F%98%80'],
  ['repeat', Object.assign(Object.create(null), { a: 1 }), 'a=1'],
  [
    'repeat',
    new (class Filter {
      a = 1;
    })(),
    'a=1',
  ],
])('%s writes case %#', async (format, params, expected) => {
  expect(await query(params, format)).toBe(expected);
});

const nest = (depth, wrap) => Array.from({ length: depth }).reduce(wrap, 1);
const loop = [];
loop.push(loop);

test.each([
  ['is cyclic', loop],
  ['is nested deeper than 32 levels', nest(33, (b) => ({ b }))],
  ['is past the limit of 100000 values', nest(30, (b) => [b, b])],
  ['is an invalid Date', new Date(Number.NaN)],
  ['is a function', () => 1],
  ['is a symbol', Symbol('a')],
  ['is a file or binary data', new Blob(['a'])],
  ['is a file or binary data', Buffer.from('a')],
  ['is an object that has no text form', Promise.resolve(1)],
  ['is an object that has no text form', /a/],
  ['is an object that has no text form', [1, 2].values()],
])('a value that %s is refused (%#)', async (problem, a) => {
  const error = await failure(query({ a }));
  expect(error).toMatchObject({ code: 'INVALID_OPTION', message: expect.stringContaining(`in params ${problem}`) });
});
