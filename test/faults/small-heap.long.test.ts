// Each case runs the built package, with its default limits, in a process that a missing limit would kill.
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { endless, reply, serve } from '#support/server';

const script = fileURLToPath(new URL('../support/small-heap.js', import.meta.url));
const timeout = 60_000;

async function outcome(name, adapter, { url }) {
  const args = ['--max-old-space-size=128', script, name, adapter, url];
  return (await promisify(execFile)(process.execPath, args, { timeout })).stdout;
}

describe('with a heap of 128 MiB', { timeout: timeout + 5000 }, () => {
  // 4 GiB of text in 4 MiB.
  const bomb = Buffer.concat(Array(1024).fill(gzipSync(Buffer.alloc(4 * 1024 * 1024, 'a'))));
  const line = Buffer.alloc(65536, 'a');

  describe.each(['undici', 'node-http', 'fetch'])('and the %s adapter', (adapter) => {
    test('a gzip bomb is refused', async () => {
      const server = await serve(reply(200, bomb, { 'content-encoding': 'gzip', 'content-type': 'text/plain' }));
      expect(await outcome('get', adapter, server)).toMatch(/^TOO_LARGE: .*maxSize/);
    });

    test('an endless line is refused', async () => {
      expect(await outcome('lines', adapter, await serve(endless(line)))).toMatch(/^TOO_LARGE: .*maxLineLength/);
    });

    test('a redirect loop is refused', async () => {
      const server = await serve(reply(302, '', { location: '/again' }));
      expect(await outcome('get', adapter, server)).toMatch(/^TOO_MANY_REDIRECTS: /);
      expect(server.requests).toHaveLength(11);
    });
  });

  test('a gzip bomb that is one line of ndjson is refused', async () => {
    const server = await serve(reply(200, bomb, { 'content-encoding': 'gzip' }));
    expect(await outcome('ndjson', 'undici', server)).toMatch(/^TOO_LARGE: .*maxLineLength/);
  });

  test.each([
    ['one line', `data: ${line}`],
    ['short lines', 'data: a\n'.repeat(8192)],
  ])('an endless event of %s is refused', async (_shape, chunk) => {
    const server = await serve(endless(Buffer.from(chunk), { 'content-type': 'text/event-stream' }));
    expect(await outcome('sse', 'undici', server)).toMatch(/^TOO_LARGE: .*maxEventLength/);
  });

  test.each([
    ['deep', /^INVALID_OPTION: .*deeper than 32 levels/],
    ['wide', /^INVALID_OPTION: .*100000 values/],
  ])('params whose nesting is too %s are refused unsent', async (name, refusal) => {
    const server = await serve();
    expect(await outcome(name, 'undici', server)).toMatch(refusal);
    expect(server.connections()).toBe(0);
  });
});
