import * as msw from 'msw';
import { setupServer } from 'msw/node';
import nock from 'nock';
import { Agent, getGlobalDispatcher, MockAgent, setGlobalDispatcher } from 'undici';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { mockCases, open, withMsw, withNock } from '#support/mocks';

// Importing nock switches it on.
nock.restore();

function withMockAgent({ network }) {
  const before = getGlobalDispatcher();
  const agent = new MockAgent();
  if (!network) agent.disableNetConnect();
  setGlobalDispatcher(agent);
  const answer = (origin) => {
    const bodies = [];
    agent
      .get(origin)
      .intercept({ method: 'POST', path: '/orders', body: 'tea' })
      .reply(201, ({ body }) => ({ mocked: bodies.push(body) }), { headers: { 'content-type': 'application/json' } });
    return bodies;
  };
  return { answer, stop: () => setGlobalDispatcher(before) };
}

describe('nock 14', () => mockCases(withNock(nock)));
describe('msw 2', () => mockCases(withMsw(msw, setupServer)));
describe('MockAgent', () => mockCases(withMockAgent));

test("a tracing library's patch of fetch moves no traffic off undici", async () => {
  const { client, server } = await open();
  const first = await client.get(server.url);
  const { fetch } = globalThis;
  vi.stubGlobal('fetch', (...args) => fetch(...args));
  onTestFinished(vi.unstubAllGlobals);
  const second = await client.get(server.url);
  expect(second.connection).toMatchObject({ reused: true, localPort: first.connection.localPort });
});

test('a global dispatcher that is no mock is not used', async () => {
  const before = getGlobalDispatcher();
  const agent = new Agent();
  const dispatch = vi.spyOn(agent, 'dispatch');
  setGlobalDispatcher(agent);
  onTestFinished(() => setGlobalDispatcher(before));
  const { client, server } = await open();
  await client.get(server.url);
  expect(dispatch).not.toHaveBeenCalled();
  await client.get(server.url, { dispatcher: getGlobalDispatcher() });
  expect(dispatch).toHaveBeenCalledOnce();
});
