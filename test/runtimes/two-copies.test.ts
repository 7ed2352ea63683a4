import { createClient, isStepwireError } from 'stepwire';
import { fetchAdapter } from 'stepwire/adapter-fetch';
import { expect, test } from 'vitest';
import { failure, reply, serve } from '#support/server';
// The built package is a second copy of core beside the sources, as under a third party's step.
import * as other from '../../dist/core.js';

test('a step made with another copy of core can answer, halt and declare options', async () => {
  const { url } = await serve(reply(200, 'real'));
  async function* chunks() {
    yield '{"a":';
    yield '1}';
  }
  const step = other.defineStep({
    name: 'theirs',
    phase: 'hop',
    options: { mode: other.option({ check: (value) => typeof value === 'string' }) },
    onRequest({ options }) {
      if (options.mode === 'halt') throw other.halt('no');
      if (options.mode === 'answer')
        return other.createResponse({ headers: { 'content-type': 'application/json' }, body: chunks() });
    },
  });
  const client = createClient().use(step);
  expect((await client.get(url, { mode: 'answer' })).data).toEqual({ a: 1 });
  expect((await client.get(url)).data).toBe('real');
  const error = await failure(client.get(url, { mode: 'halt' }));
  expect([isStepwireError(error, 'HALTED'), error.request.method, error.sent]).toEqual([true, 'GET', false]);
  expect(other.isStepwireError(await failure(client.get(url, { mode: 1 })), 'INVALID_OPTION')).toBe(true);
});

test('requests, headers and bodies of another copy are taken', async () => {
  const { url, requests } = await serve();
  const request = other.createRequest(url, {
    method: 'PUT',
    headers: other.createHeaders({ 'X-A': '1' }),
    body: other.createBody(() => ['a', 'b'], { length: 2, type: 'a/b' }),
  });
  await createClient()
    .use((_request, next) => next(request))
    .get(url);
  expect(requests[0]).toMatchObject({ method: 'PUT', text: 'ab', headers: { 'x-a': '1', 'content-type': 'a/b' } });
});

test('a body that another copy has cut does not pass for whole', async () => {
  const { url } = await serve(reply(500, Buffer.alloc(2 ** 20 + 1)));
  const theirs = new other.Client({ adapter: fetchAdapter(), stream: true });
  const refuse = (response) => Promise.reject(response);
  const step = () => theirs.get(url, { steps: { name: 'refuse', onResponse: refuse } }).catch((response) => response);
  expect((await failure(createClient({ retry: false, expectStatus: 'any' }).use(step).get(url))).code).toBe(
    'TOO_LARGE',
  );
});
