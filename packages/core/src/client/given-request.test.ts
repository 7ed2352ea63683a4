import { createClient, createRequest, stepwire } from 'stepwire';
import { expect, test } from 'vitest';
import { failure, reply, serve } from '#support/server';

test("fetch's Request is sent through the client's steps, with its length, and again on a retry", async () => {
  const { url, requests } = await serve(reply(503), reply());
  const client = createClient({ headers: { 'x-a': 'client', 'x-b': 'client' }, retry: { delay: 0, methods: ['PUT'] } });
  await client.request(new Request(`${url}/a`, { method: 'PUT', body: 'text', headers: { 'x-b': 'own' } }), {
    params: { q: 1 },
  });
  expect(requests[1]).toMatchObject({
    method: 'PUT',
    url: '/a?q=1',
    text: 'text',
    headers: { 'x-a': 'client', 'x-b': 'own', 'content-length': '4' },
  });
});

test("a Request's stream, signal and manual redirect are obeyed", async () => {
  const { url, requests } = await serve(reply(302, '', { location: '/b' }));
  const streamed = new Request(url, {
    method: 'POST',
    body: new Blob(['a']).stream(),
    duplex: 'half',
    redirect: 'manual',
  });
  expect([(await stepwire.request(streamed)).status, requests[0].text]).toEqual([302, 'a']);
  expect((await failure(stepwire.request(streamed))).code).toBe('BODY_NOT_REPLAYABLE');
  const { error } = await stepwire.safe.request(new Request(url, { signal: AbortSignal.abort() }));
  expect([error.code, error.request.url]).toEqual(['ABORTED', `${url}/`]);
});

test('a request from createRequest brings its options and its changes', async () => {
  const { url, requests } = await serve();
  const request = createRequest('/:id', { method: 'POST', json: [1], pathParams: { id: 7 } }).withHeader('x-a', '1');
  await createClient({ baseUrl: url, params: { key: 1 } }).request(request);
  expect(requests[0]).toMatchObject({ method: 'POST', url: '/7?key=1', text: '[1]', headers: { 'x-a': '1' } });
});

test("a failed call's request is sent again as it was, with the call's other options", async () => {
  const { url, requests } = await serve(reply(401), reply(200, { a: 1 }));
  const client = createClient({ baseUrl: url, params: { key: 1 }, auth: { bearer: 'old' } });
  const error = await failure(
    client.post('/:id', { pathParams: { id: 7 }, params: { q: 1 }, json: [1], decode: 'text' }),
  );
  expect((await client.request(error.request, { auth: { bearer: 'new' } })).data).toBe('{"a":1}');
  expect(requests[1]).toMatchObject({
    method: 'POST',
    url: '/7?key=1&q=1',
    text: '[1]',
    headers: { authorization: 'Bearer new' },
  });
});

test('a request that had left its origin gets no credentials back', async () => {
  const away = await serve();
  const home = await serve(reply(302, '', { location: away.url }));
  const client = createClient({ auth: { bearer: 'client' }, headers: { 'x-api-key': 'client' } });
  const { request } = await client.get(home.url, { auth: { bearer: 'call' } });
  await client.request(request);
  expect(away.requests[1].rawHeaders.join()).not.toMatch(/client|call/);
});

test('the other methods take only a URL', async () => {
  expect((await failure(stepwire.get(new Request('http://localhost:1')))).code).toBe('INVALID_URL');
});

test('the request of a call that failed before its steps ran still gets its params and body', async () => {
  const { url, requests } = await serve();
  const client = createClient({ baseUrl: url, params: { key: 1 } });
  const call = { pathParams: { id: 7 }, params: { q: 1 }, json: [1], signal: AbortSignal.abort() };
  await client.request((await failure(client.post('/:id', call))).request);
  expect(requests[0]).toMatchObject({ url: '/7?key=1&q=1', text: '[1]' });
});

test('a new body replaces that of a sent request, and a change to its params is refused', async () => {
  const { url, requests } = await serve();
  const { request } = await stepwire.post(url, { json: 1 });
  await stepwire.request(request, { form: { a: 1 } });
  await stepwire.request(request.with({ options: { json: 2 } }));
  expect(requests.map(({ text, headers }) => `${headers['content-type']} ${text}`).slice(1)).toEqual([
    'application/x-www-form-urlencoded a=1',
    'application/json 2',
  ]);
  expect((await failure(stepwire.request(request.with({ options: { params: { a: 1 } } })))).message).toContain(
    'already written',
  );
});

test('close waits for a Request whose body is still being read', async () => {
  const { url, requests } = await serve();
  const client = createClient();
  const call = client.request(new Request(url, { method: 'POST', body: 'a' }));
  await client.close();
  expect(requests).toHaveLength(1);
  await call;
});
