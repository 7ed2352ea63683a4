import { setTimeout as sleep } from 'node:timers/promises';
import { Client, createClient, createResponse, defineStep } from 'stepwire';
import { stub } from 'stepwire/testing';
import { expect, test } from 'vitest';
import { serve } from '#support/server';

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

test('close still waits for other calls after an onEnd hook has aborted a call as it gave its stream', async () => {
  const server = await serve((_request, response) => void response.write('a'));
  const controller = new AbortController();
  const client = createClient();
  const steps = [
    defineStep({ name: 'twice', phase: 'send', around: (_request, next) => next().then(() => next()) }),
    defineStep({ name: 'aborting', phase: 'send', onChunk: () => {}, onEnd: () => controller.abort() }),
  ];
  await client.safe.get(server.url, { stream: true, signal: controller.signal, steps });
  await sleep(10);

  let answered = false;
  const slow = async () => {
    await sleep(30);
    answered = true;
    return createResponse({ status: 204 });
  };
  const pending = client.get(server.url, { steps: [slow] });
  await client.close();
  expect(answered).toBe(true);
  await pending;
});
