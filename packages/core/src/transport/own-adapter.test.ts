import { setTimeout as sleep } from 'node:timers/promises';
import { Client, createResponse } from 'stepwire';
import { expect, test } from 'vitest';

const clientOf = (send) => new Client({ adapter: { name: 'own', send } });

function received(exchange) {
  const writer = exchange.receive(() => {});
  writer.write(new TextEncoder().encode('hello'));
  writer.end();
  return createResponse({ body: writer.body });
}

test('a response that an adapter remembers has the URL of each call that gets it', async () => {
  let remembered: unknown;
  const client = clientOf((_request, exchange) => (remembered ??= received(exchange)));
  await client.get('http://127.0.0.1/?token=first');
  const second = await client.get('http://127.0.0.1/second');
  expect([second.url, await second.text()]).toEqual(['http://127.0.0.1/second', 'hello']);
});

test('an adapter may freeze its response', async () => {
  const response = await clientOf((_request, exchange) => Object.freeze(received(exchange))).get('http://127.0.0.1/');
  expect(await response.text()).toBe('hello');
});

test('a streamed body that is given twice fails the second call alone', async () => {
  async function* chunks() {
    yield 'a';
    await sleep(10);
    yield 'b';
  }
  const response = createResponse({ body: chunks() });
  const client = clientOf(() => response);
  const [first, second] = await Promise.all([1, 2].map((path) => client.safe.get(`http://127.0.0.1/${path}`)));
  expect(await first.response?.text()).toBe('ab');
  expect(second.error?.code).toBe('BODY_NOT_REPLAYABLE');
});

test('firstByte is that of the last response that an adapter began', async () => {
  const client = clientOf(async (_request, exchange) => {
    exchange.receive(() => {});
    await sleep(30);
    return received(exchange);
  });
  expect((await client.get('http://127.0.0.1/')).timings.firstByte).toBeGreaterThan(20);
});
