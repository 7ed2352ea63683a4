import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import express from 'express';
import { Hono } from 'hono';
import Koa from 'koa';
import { createClient } from 'stepwire';
import { inProcess } from 'stepwire/testing';
import { describe, expect, test, vi } from 'vitest';
import { eventually, holdClock } from '#support/time';

const clientOf = (app) => createClient({ baseUrl: 'https://127.0.0.1:9', adapter: inProcess(app), retry: false });

/** Each app answers with the stream that `answer` makes of the request's. */
const apps = {
  express: (answer) =>
    express().use((req, res) => {
      const out = answer(req);
      res.on('close', () => out.destroy());
      out.pipe(res);
    }),
  koa: (answer) =>
    Object.assign(new Koa(), { silent: true }).use((ctx) => {
      ctx.body = answer(ctx.req);
    }),
  server: (answer) => createServer(apps.express(answer)),
  hono: (answer) => new Hono().all('*', (c) => c.body(ReadableStream.from(answer(c.req.raw.body)))),
};

function endless() {
  const seen = { chunks: 0, closed: false };
  async function* chunks() {
    try {
      for (;;) {
        seen.chunks++;
        yield Buffer.alloc(65_536);
      }
    } finally {
      seen.closed = true;
    }
  }
  return { seen, chunks };
}

describe.each(Object.entries(apps))('%s', (_name, make) => {
  test('answers each chunk before the next is sent', async () => {
    const heard = new EventTarget();
    async function* body() {
      const next = new Promise((resolve) => heard.addEventListener('chunk', resolve));
      yield 'ping';
      await next;
      yield 'pong';
    }
    const response = await clientOf(make((input) => Readable.from(input))).post('/', { body, stream: true });
    let text = '';
    for await (const chunk of response.body) {
      text += Buffer.from(chunk);
      heard.dispatchEvent(new Event('chunk'));
    }
    expect(text).toBe('pingpong');
  });

  test('is held back by a slow reader, and stopped by a cancel', async () => {
    const { seen, chunks } = endless();
    const response = await clientOf(make(() => Readable.from(chunks()))).get('/', { stream: true });
    await sleep(100);
    expect(seen.chunks).toBeLessThan(50);
    await response.body.cancel();
    await eventually(() => expect(seen.closed).toBe(true), 5000);
  });

  test('holds back an upload that it does not read', async () => {
    const { seen, chunks } = endless();
    const clock = holdClock();
    const deaf = make(() => {
      clock.release();
      return new Readable({ read() {} });
    });
    const call = clientOf(deaf).post('/', { body: chunks, timeout: 150 });
    await expect(call).rejects.toMatchObject({ code: 'TIMEOUT', sent: true });
    expect(seen.chunks).toBeLessThan(50);
  });

  test('echoes a large body whole', async () => {
    const body = Buffer.alloc(3_000_000, 'abcdefg');
    const response = await clientOf(make((input) => Readable.from(input))).put('/', { body });
    expect(body.equals(await response.bytes())).toBe(true);
  });
});

test('Express sees the URL and JSON, and its response finishes', async () => {
  const finished = vi.fn();
  const app = express()
    .use(express.json())
    .post('/u/:id', (req, res) => {
      res
        .on('finish', finished)
        .cookie('a', '1')
        .cookie('b', '2')
        .json([req.params.id, req.query.q, req.body, req.protocol, req.ip]);
    });
  const { data, headers } = await clientOf(app).post('/u/7?q=x', { json: { n: 1 } });
  expect(data).toEqual(['7', 'x', { n: 1 }, 'https', '127.0.0.1']);
  expect(headers.getAll('set-cookie')).toHaveLength(2);
  await eventually(() => expect(finished).toHaveBeenCalled());
});

test('a dropped connection gives the codes of a real one', async () => {
  await expect(clientOf((req, _res) => req.socket.destroy()).get('/')).rejects.toMatchObject({
    code: 'NETWORK',
    reason: 'ECONNRESET',
  });
  await expect(clientOf((_req, res) => res.write('a', () => res.destroy())).get('/')).rejects.toMatchObject({
    code: 'TRUNCATED',
  });
});

test('an early answer ends an endless upload', async () => {
  const { seen, chunks } = endless();
  await expect(clientOf((_req, res) => res.writeHead(413).end()).post('/', { body: chunks })).rejects.toMatchObject({
    code: 'STATUS',
  });
  await eventually(() => expect(seen.closed).toBe(true), 5000);
});

test('what an app throws is the cause, and what is no app is refused', async () => {
  const cause = new Error('boom');
  for (const app of [(_req, _res) => Promise.reject(cause), () => Promise.reject(cause)]) {
    await expect(clientOf(app).get('/')).rejects.toMatchObject({ code: 'STEP_FAILED', cause });
  }
  expect(() => inProcess({})).toThrow('inProcess takes');
});
