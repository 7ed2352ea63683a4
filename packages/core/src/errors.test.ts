import dns from 'node:dns';
import { inspect } from 'node:util';
import { createClient, isStepwireError, redactUrl, StepwireError } from 'stepwire';
import { expect, onTestFinished, test, vi } from 'vitest';
import { failure, refusingUrl, reply, serve } from '#support/server';

test('printing an error, request or response is short and shows no secret', async () => {
  const { port } = await serve((req, res) => reply(403, req.headers, { 'set-cookie': 'a=SECRET' })(req, res));
  const error = await failure(
    createClient({ sensitiveHeaders: ['X-Mine'] }).post(
      `http://user:SECRET@127.0.0.1:${port}/a?access_token=SECRET&page=2`,
      {
        auth: { bearer: 'SECRET' },
        headers: { 'x-mine': 'SECRET', cookie: 'a=SECRET' },
        json: { password: 'SECRET' },
      },
    ),
  );
  expect(error.message).toContain(
    `POST http://127.0.0.1:${port}/a?access_token=[redacted]&page=2: the server answered 403`,
  );
  for (const value of [error, error.request, error.response, error.request.body, { ...error }]) {
    for (const text of [inspect(value, { depth: 20 }), JSON.stringify(value)]) {
      expect(text).not.toContain('SECRET');
      expect(text.length).toBeLessThan(2500);
    }
  }
});

test.each([
  ['https://u:p@h/a', 'https://u:[redacted]@h/a'],
  ['https://ghp_abc@h/a', 'https://[redacted]@h/a'],
  ['http://u:p#/x@h/a', 'http://u:[redacted]@h/a'],
  [
    'http://h:80/a@b?X-Amz-Signature=1&q=2#id_token=3',
    'http://h:80/a@b?X-Amz-Signature=[redacted]&q=2#id_token=[redacted]',
  ],
  ['https://h/a;v=1?token=1&next=/b?key=2;3&c=4', 'https://h/a;v=1?token=[redacted]&next=/b?key=[redacted]&c=4'],
  ['https://h/@scope/a:b@1', 'https://h/@scope/a:b@1'],
])('redactUrl(%s)', (url, expected) => {
  expect(redactUrl(url)).toBe(expected);
});

test('when both addresses of a name refuse, the message says so', async () => {
  const { port } = new URL(await refusingUrl());
  const addresses = ['127.0.0.1', '127.0.0.2'].map((address) => ({ address, family: 4 }));
  const lookup = vi.spyOn(dns, 'lookup').mockImplementation((_name, _options, callback) => callback(null, addresses));
  onTestFinished(() => lookup.mockRestore());
  const error = await failure(createClient().get(`http://localhost:${port}`, { retry: false }));
  expect(error).toMatchObject({ code: 'NETWORK', reason: 'ECONNREFUSED', sent: false });
  expect(error.message).toMatch(/refused.*127\.0\.0\.1.*127\.0\.0\.2/);
});

test('sent stays true when only a later hop could not connect', async () => {
  const { url, requests } = await serve(reply(303, '', { location: await refusingUrl() }));
  expect(await failure(createClient().post(url))).toMatchObject({ reason: 'ECONNREFUSED', sent: true });
  expect(requests).toHaveLength(1);
});

test('the stack includes the caller', async () => {
  const { url } = await serve(reply(404));
  async function loadProfile() {
    await createClient().get(url);
  }
  expect((await failure(loadProfile())).stack).toMatch(/^StepwireError: GET .*loadProfile/s);
});

test("a step's own code gets the request and state, and is recognised by its brand", async () => {
  const client = createClient({ state: { a: 1 } }).use(() => {
    throw new StepwireError('MINE', 'no');
  });
  const error = await failure(client.get('http://127.0.0.1:1/'));
  expect([error.message, error.state]).toEqual(['GET http://127.0.0.1:1/: no', { a: 1 }]);
  expect([isStepwireError(error, 'MINE'), isStepwireError(error, 'STATUS'), isStepwireError(new Error())]).toEqual([
    true,
    false,
    false,
  ]);
  expect({ [Symbol.for('stepwire.error')]: true } instanceof StepwireError).toBe(true);
});

test('safe gives STEP_FAILED for an option whose getter throws', async () => {
  const options = {
    get body() {
      throw 'no body';
    },
  };
  const { error } = await createClient().safe.post('http://127.0.0.1:1/', options);
  expect([error.code, error.cause]).toEqual(['STEP_FAILED', 'no body']);
});
