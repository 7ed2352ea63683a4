import { createClient, createResponse, defineStep } from 'stepwire';
import { expect, onTestFinished, test, vi } from 'vitest';

test('the first refresh of a process follows a fake clock', async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const server = defineStep({ name: 'server', phase: 'send', around: async () => createResponse({ status: 204 }) });
  const refresh = () => new Promise((resolve) => setTimeout(resolve, 5000, 'token'));
  const call = createClient({ auth: { refresh } }).use(server).get('http://127.0.0.1/');
  await vi.advanceTimersByTimeAsync(5000);
  expect((await call).status).toBe(204);
});
