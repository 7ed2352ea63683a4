import { Readable } from 'node:stream';
import { createClient } from 'stepwire';
import { expect, onTestFinished, test, vi } from 'vitest';
import { failure, reply, serve } from '#support/server';

const guard = (req, res) =>
  reply(req.headers.authorization?.startsWith('Bearer new') ? 200 : 401, req.headers.authorization)(req, res);
async function setup(give, ...handlers) {
  const server = await serve(...handlers, guard);
  const refresh = vi.fn(give);
  return { server, refresh, client: createClient({ baseUrl: server.url, auth: { bearer: 'old', refresh } }) };
}
function gate() {
  let open = (_value?) => {};
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

test('100 concurrent 401s share one refresh, and relatives keep the token', async () => {
  const { client, server, refresh } = await setup(async () => 'new');
  await Promise.all(Array.from({ length: 100 }, () => client.post('/', { body: 'x' })));
  const before = server.requests.length;
  await client.extend({ headers: { a: 'b' } }).post('/', { body: 'x' });
  expect(server.requests).toHaveLength(before + 1);
  expect(server.requests.every(({ text }) => text === 'x')).toBe(true);
  expect(refresh).toHaveBeenCalledTimes(1);
});

test('a late 401 for the old token does not refresh again', async () => {
  const [arrived, held] = [gate(), gate()];
  const { client, refresh } = await setup(
    () => 'new',
    (req, res) => {
      arrived.open();
      return held.opened.then(() => guard(req, res));
    },
  );
  const slow = client.get('/');
  await arrived.opened;
  await client.get('/');
  held.open();
  expect((await slow).data).toBe('Bearer new');
  expect(refresh).toHaveBeenCalledTimes(1);
});

test('users of one auth function do not mix', async () => {
  const server = await serve(guard);
  const refreshed = [];
  const auth = ({ state: { user } }) => ({
    bearer: `an-expired-token-of-${user}`,
    refresh: () => {
      refreshed.push(user);
      return `new-${user}`;
    },
  });
  const client = createClient({ auth });
  for (const user of 'abab')
    expect((await client.get(server.url, { state: { user } })).data).toBe(`Bearer new-${user}`);
  expect(refreshed).toEqual(['a', 'b']);
});

test('two users who start from the same token do not mix', async () => {
  const { client } = await setup(() => 'new-a');
  await client.get('/');
  expect((await client.get('/', { auth: { bearer: 'old', refresh: () => 'new-b' } })).data).toBe('Bearer new-b');
});

test('the abort of the caller who began a refresh does not fail the others', async () => {
  const [began, token] = [gate(), gate()];
  const { client, refresh } = await setup(() => {
    began.open();
    return token.opened;
  });
  const controller = new AbortController();
  const first = failure(client.get('/', { signal: controller.signal }));
  await began.opened;
  const second = client.get('/');
  controller.abort();
  expect((await first).code).toBe('ABORTED');
  token.open('new');
  expect((await second).status).toBe(200);
  expect(refresh).toHaveBeenCalledTimes(1);
});

test('a failed refresh fails the call, and the next call tries anew', async () => {
  const error = new Error('no');
  const { client, refresh } = await setup(() => 'new');
  refresh.mockRejectedValueOnce(error).mockReturnValueOnce(undefined).mockReturnValueOnce('bad');
  expect(await failure(client.get('/'))).toBe(error);
  expect((await failure(client.get('/'))).code).toBe('AUTH_REFRESH');
  expect((await failure(client.get('/'))).response.status).toBe(401);
  expect((await client.get('/')).status).toBe(200);
  expect(refresh).toHaveBeenCalledTimes(4);
});

test('a refresh that gets a 401 from the same client fails at once', async () => {
  const { client, server } = await setup(async () => (await client.post('/token')).data);
  expect(await failure(client.get('/'))).toMatchObject({ code: 'STATUS', request: { method: 'POST' } });
  expect(server.requests).toHaveLength(2);
});

test('a refresh that never ends is given up', async () => {
  const began = gate();
  const { client } = await setup(() => {
    began.open();
    return gate().opened;
  });
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'], shouldAdvanceTime: true });
  onTestFinished(() => {
    vi.useRealTimers();
  });
  const error = failure(client.get('/'));
  await began.opened;
  vi.advanceTimersByTime(60_000);
  expect((await error).code).toBe('AUTH_REFRESH');
});

test('a one-shot body is not sent again, and the next call has the new token', async () => {
  const { client, server } = await setup(() => 'new');
  const post = () => client.post('/', { body: Readable.from(['x']) });
  expect((await failure(post())).code).toBe('BODY_NOT_REPLAYABLE');
  await post();
  expect(server.requests.map(({ text }) => text)).toEqual(['x', 'x']);
});
