import { createClient } from 'stepwire';
import { metrics, otel } from 'stepwire/telemetry';
import { expect, test, vi } from 'vitest';
import { failure, serve } from '#support/server';

vi.mock('@opentelemetry/api', () => {
  throw new Error('not installed');
});

test('without @opentelemetry/api, only otel() fails, and says what to install', async () => {
  const { url, requests } = await serve();
  await createClient().use(metrics()).get(url);
  const error = await failure(createClient().use(otel()).get(url));
  expect(error).toMatchObject({ code: 'INVALID_OPTION', message: expect.stringContaining('@opentelemetry/api') });
  expect(requests).toHaveLength(1);
});
