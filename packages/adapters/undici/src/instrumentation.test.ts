import diagnostics from 'node:diagnostics_channel';
import { createClient } from 'stepwire';
import { expect, onTestFinished, test } from 'vitest';
import { failure, refusingUrl, serve } from '#support/server';
import { eventually, holdClock } from '#support/time';

const client = createClient({ retry: false });

/** What a tracing library hears of the requests to `url`. */
function listen(url) {
  const heard = [];
  for (const event of ['create', 'error']) {
    const name = `undici:request:${event}`;
    const listener = ({ request, error }) => {
      if (String(request.origin) === url) heard.push(error?.code ?? `${request.method} ${request.path}`);
    };
    diagnostics.subscribe(name, listener);
    onTestFinished(() => void diagnostics.unsubscribe(name, listener));
  }
  return heard;
}

test("undici's channels tell of a request that got no connection", async () => {
  const url = await refusingUrl();
  const heard = listen(url);
  await failure(client.get(`${url}/a?b=1`));
  await eventually(() => expect(heard).toEqual(['GET /a?b=1', 'ECONNREFUSED']));
});

test('they tell an abort, once', async () => {
  const controller = new AbortController();
  const { url, open } = await serve(() => controller.abort());
  const heard = listen(url);
  await failure(client.get(url, { signal: controller.signal }));
  await eventually(() => expect(open()).toBe(0));
  expect(heard).toEqual(['GET /', 'UND_ERR_ABORTED']);
});

test.each([
  ['headers', 'UND_ERR_HEADERS_TIMEOUT'],
  ['total', 'TIMEOUT'],
])('they tell the %s timeout', async (phase, code) => {
  const clock = holdClock();
  const { url } = await serve(() => clock.release());
  const heard = listen(url);
  await failure(client.get(url, { timeout: { [phase]: 20 } }));
  await eventually(() => expect(heard).toEqual(['GET /', code]));
});
