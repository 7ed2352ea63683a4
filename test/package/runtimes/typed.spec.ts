import { type Client, createClient, isStepwireError } from 'stepwire';

const client: Client = createClient({ baseUrl: process.env.BASE_URL, retry: { delay: 1 } });

test('a GET, a retry and a timeout', async () => {
  expect((await client.get<{ hello: string }>('/hello')).data.hello).toBe('world');
  expect((await client.get('/flaky')).attempts).toBe(2);
  const error = await client.get('/silent', { timeout: 100, retry: false }).catch((error) => error);
  expect(isStepwireError(error, 'TIMEOUT')).toBe(true);
}, 60_000);
