import { execFile } from 'node:child_process';
import { getEventListeners } from 'node:events';
import { promisify } from 'node:util';
import { createClient } from 'stepwire';
import { describe, expect, test } from 'vitest';
import { collect, endless, failure, reply, serve, serveRaw, serveStream } from '#support/server';
import { eventually, holdClock } from '#support/time';

const client = createClient({ retry: false });
const oneByteOf500 = (_req, res) => res.writeHead(200, { 'content-length': 500 }).write('x');

describe('timeout', () => {
  test('the total covers the body', async () => {
    const clock = holdClock();
    const server = await serve(oneByteOf500);
    const steps = [{ name: 'release', onHeaders: clock.release }];
    const start = performance.now();
    const error = await failure(createClient().get(server.url, { timeout: 200, steps }));
    expect(performance.now() - start).toBeGreaterThanOrEqual(200);
    expect(error).toMatchObject({
      code: 'TIMEOUT',
      phase: 'total',
      sent: true,
      message: expect.stringContaining('200 ms'),
    });
    await eventually(() => expect(server.open()).toBe(0));
  });

  test('the total covers the wait between retries, and a streamed body', async () => {
    const { url } = await serve(reply(503), oneByteOf500);
    const clock = holdClock();
    const retry = { delay: 60_000, onRetry: () => clock.advance(300) };
    expect((await failure(client.get(url, { timeout: 300, retry }))).phase).toBe('total');
    const response = await client.get(url, { timeout: 300, stream: true });
    clock.release();
    expect((await failure(collect(response.body))).phase).toBe('total');
  });

  test('a distant deadline fires, though others that shared its timer have come and gone', async () => {
    const [silent, quick] = [await serveRaw(() => {}), await serve()];
    const pending = failure(client.get(silent.url, { timeout: { headers: 2100 } }));
    await Promise.all([client.get(quick.url), client.get(quick.url)]);
    expect((await pending).phase).toBe('headers');
  });

  test('each phase names itself', async () => {
    const silent = await serveRaw(() => {});
    const stalled = await serve(oneByteOf500);
    const phase = async (url, timeout) => (await failure(client.get(url, { timeout }))).phase;
    expect(await phase(`https://127.0.0.1:${silent.port}`, { connect: 50 })).toBe('connect');
    expect(await phase(silent.url, { headers: 50 })).toBe('headers');
    expect(await phase(stalled.url, { idle: 50 })).toBe('idle');
    await eventually(() => expect(silent.open() + stalled.open()).toBe(0));
  });

  test('idle does not run while the reader is the slow side', async () => {
    const { url } = await serve(reply(200, Buffer.alloc(8e6)));
    const clock = holdClock();
    const response = await client.get(url, { stream: true, timeout: { idle: 300 } });
    await clock.pass(450);
    expect(await response.bytes()).toHaveLength(8e6);
  });

  test('an upload meets idle when the server stops reading, but not when its source is slow', async () => {
    const timeout = { idle: 300, headers: 300 };
    const deaf = await serveStream(() => {});
    expect((await failure(client.post(deaf.url, { body: Buffer.alloc(64e6), timeout }))).phase).toBe('idle');
    const { url, requests } = await serve();
    const clock = holdClock();
    async function* slow() {
      yield 'a';
      await clock.pass(450);
      yield 'b';
    }
    await client.post(url, { body: slow(), timeout });
    expect(requests[0].text).toBe('ab');
  });

  test('a process exits at once after a quick answer, without close', async () => {
    const { url } = await serve(reply(200, 'ok'));
    const script = `import { stepwire } from 'stepwire';
      await stepwire.get('${url}', { timeout: 100_000, stream: true });
      console.log((await stepwire.get('${url}', { timeout: 100_000 })).data, process.getActiveResourcesInfo().includes('Timeout'));`;
    const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script]);
    expect(stdout).toBe('ok false\n');
  });
});

describe('signal', () => {
  test('one that has already aborted sends nothing', async () => {
    const { url, requests } = await serve();
    const error = await failure(client.get(url, { signal: AbortSignal.abort('why') }));
    expect([error.code, error.cause, error.sent, requests]).toEqual(['ABORTED', 'why', false, []]);
  });

  test('an abort closes the connection, and aborts request.signal', async () => {
    const controller = new AbortController();
    const server = await serve(() => controller.abort());
    const error = await failure(client.get(server.url, { signal: controller.signal }));
    expect([error.code, error.request.signal.aborted]).toEqual(['ABORTED', true]);
    await eventually(() => expect(server.open()).toBe(0));
  });

  test('aborting a stream that nobody reads raises nothing, until someone does', async () => {
    const server = await serve(endless());
    const controller = new AbortController();
    const response = await client.get(server.url, { stream: true, signal: controller.signal });
    controller.abort();
    await eventually(() => expect(server.open()).toBe(0));
    expect((await failure(response.text())).code).toBe('ABORTED');
  });

  test('many calls share one listener, and leave none', async () => {
    const { url } = await serve();
    const { signal } = new AbortController();
    const calls = Array.from({ length: 30 }, () => client.get(url, { signal }));
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    await Promise.all(calls);
    expect(getEventListeners(signal, 'abort')).toHaveLength(0);
  });
});
