import { createClient, stepwire } from 'stepwire';
import { fetchAdapter } from 'stepwire/adapter-fetch';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import { undiciAdapter } from 'stepwire/adapter-undici';
import { concurrency } from 'stepwire/limits';
import { describe, expect, test, vi } from 'vitest';
import { collect, failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';

const stall = (_req, res) => res.write('a');

describe('close({ timeout })', () => {
  test.each([undiciAdapter, nodeHttpAdapter, fetchAdapter])(
    'cancels a stream that was dropped, on %o',
    async (adapter) => {
      let ended = false;
      const server = await serve((_req, res) => res.on('close', () => (ended = true)).write('a'));
      const client = createClient({ adapter: adapter() });
      const { body } = await client.get(server.url, { stream: true });
      await client.close({ timeout: 5 });
      expect((await failure(collect(body))).code).toBe('CLOSED');
      await eventually(() => expect(ended).toBe(true));
    },
  );

  test('cancels calls that wait for headers, a retry, a slot, a step or a hook', async () => {
    const [silent, busy] = [await serve(() => {}), await serve(reply(503))];
    const never = () => new Promise(() => {});
    const client = createClient().use(concurrency(1));
    const calls = [
      client.get(silent.url),
      client.get(silent.url),
      client.get(busy.url, { retry: { delay: 60_000 } }),
      client.get(busy.url, { steps: { name: 'hang', onRequest: never } }),
      client.get(busy.url, { retry: false, steps: { name: 'hang', onEnd: never } }),
    ].map(failure);
    await eventually(() => expect([silent.requests.length, busy.requests.length]).toEqual([1, 2]));
    await client.close({ timeout: 0 });
    expect((await Promise.all(calls)).map(({ code }) => code)).toEqual(Array(5).fill('CLOSED'));
    expect(silent.requests).toHaveLength(1);
  });

  test('tells those who wait between calls, unless they have stopped listening', async () => {
    const client = createClient();
    const { request } = await client.get((await serve()).url);
    const heard = [];
    request.onShutdown((error) => heard.push(`early ${error.code}`));
    request.onShutdown(() => heard.push('stopped'))();
    await client.close();
    expect(heard).toEqual([]);
    await client.close({ timeout: 5 });
    await client.close({ timeout: 5 });
    request.onShutdown((error) => heard.push(`late ${error.code}`));
    expect(heard).toEqual(['early CLOSED', 'late CLOSED']);
  });

  test('lets a call that ends in time succeed, and does not wait out the timeout', async () => {
    const client = createClient();
    const call = client.get((await serve()).url);
    await client.close({ timeout: 3_600_000 });
    expect((await call).status).toBe(200);
  });

  test("frees the slots that a copy shares, and leaves the copy's calls alone", async () => {
    const server = await serve(stall, reply(200, 'ok'));
    const parent = createClient().use(concurrency(1));
    const child = parent.extend();
    await child.get(server.url, { stream: true });
    const waiting = parent.get(server.url);
    await child.close({ timeout: 0 });
    expect((await waiting).status).toBe(200);
  });

  test('ends an earlier close() that is still waiting', async () => {
    const client = createClient();
    const { body } = await client.get((await serve(stall)).url, { stream: true });
    await Promise.all([client.close(), client.close({ timeout: 0 })]);
    expect((await failure(collect(body))).code).toBe('CLOSED');
  });

  test('works on the shared client', async () => {
    const { body } = await stepwire.get((await serve(stall)).url, { stream: true });
    await stepwire.close({ timeout: 0 });
    expect((await failure(collect(body))).code).toBe('CLOSED');
  });

  test.each([
    [{ timout: 5 }, 1],
    [{ timeoutMs: 5 }, 1],
    [{ timeout: 5, type: 'unload' }, 0],
    ['SIGTERM', 0],
    [null, 0],
  ])('closes when it is given %j, with %i warnings of a misspelling', async (given, warnings) => {
    const [client, warn] = [createClient(), vi.spyOn(console, 'warn').mockImplementation(() => {})];
    await client.close(given);
    expect(warn).toHaveBeenCalledTimes(warnings);
    expect((await failure(client.get((await serve()).url))).code).toBe('CLOSED');
  });

  test.each([-1, Number.NaN, '5'])('refuses %j, and leaves the client open', async (timeout) => {
    const client = createClient();
    expect((await failure(client.close({ timeout }))).code).toBe('INVALID_OPTION');
    expect((await client.get((await serve()).url)).status).toBe(200);
  });
});

test('a second close of the shared client cancels what the first is waiting for', async () => {
  const { url } = await serve(() => {});
  const call = failure(stepwire.get(url));
  await Promise.all([stepwire.close(), stepwire.close({ timeout: 0 })]);
  expect((await call).code).toBe('CLOSED');
});
