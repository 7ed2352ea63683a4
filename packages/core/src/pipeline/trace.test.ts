import { createClient } from 'stepwire';
import { afterEach, expect, test, vi } from 'vitest';
import { reply, serve } from '#support/server';

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

test("NODE_DEBUG=stepwire shows a call's way through the steps, with the time in each and no secret", async () => {
  const { url } = await serve(reply(503), reply());
  const print = vi.spyOn(console, 'error').mockImplementation(() => {});
  await createClient().get(url, { retry: false, expectStatus: 'any' });
  expect(print).not.toHaveBeenCalled();

  vi.stubEnv('NODE_DEBUG', 'net,step*');
  vi.resetModules();
  const client = (await import('stepwire')).createClient();
  await client.get(url, { params: { token: 'SECRET' } });
  const lines = print.mock.calls.map((values) => values.at(-1));
  const names = [...client.steps.map(({ name }) => name), 'adapter'];
  expect(lines.map((line) => line.split(' ', 2).join(' '))).toEqual([
    ...names.map((name) => `> ${name}`),
    ...names.toReversed().map((name) => `< ${name}`),
  ]);
  expect(lines.at(-1)).toMatch(/^< base-url 200 [\d.]+ ms \([\d.]+ ms own\)$/);
  expect(lines.join()).not.toContain('SECRET');
});
