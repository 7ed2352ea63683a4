import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Readable } from 'node:stream';
import { createClient } from 'stepwire';
import { expect, onTestFinished, test } from 'vitest';
import { failure, serveStream } from '#support/server';
import { eventually } from '#support/time';

function* forever() {
  for (;;) yield Buffer.alloc(65536);
}

/** In a process of its own, so that its reset can land while the client is busy writing. */
async function refuseAndReset() {
  const script = `const server = require('node:net').createServer((socket) => {
    socket.on('error', () => {}).once('data', () => {
      socket.write('HTTP/1.1 413 Too Large\\r\\nconnection: close\\r\\ncontent-type: text/plain\\r\\ncontent-length: 2\\r\\n\\r\\nno', () => socket.destroy());
    });
  }).listen(0, '127.0.0.1', () => console.log(String(server.address().port)));`;
  const child = spawn(process.execPath, ['-e', script]);
  onTestFinished(() => void child.kill());
  return `http://127.0.0.1:${Number((await once(child.stdout, 'data'))[0])}`;
}

test.each([
  ['an endless stream', () => Readable.from(forever())],
  ['a large buffer', () => Buffer.alloc(32e6)],
  ['a small buffer', () => Buffer.alloc(1e6)],
])('a 413 and a reset in the middle of %s give that status', async (_name, body) => {
  const url = await refuseAndReset();
  const client = createClient();
  for (let i = 0; i < 10; i++) {
    const error = await failure(client.post(url, { body: body() }));
    expect([error.code, error.response?.status, error.response?.data]).toEqual(['STATUS', 413, 'no']);
  }
});

test('a 413 from a server that goes on reading stops the upload', async () => {
  const server = await serveStream((req, res) => {
    req.resume();
    res.writeHead(413).end();
  });
  const body = Readable.from(forever());
  expect((await failure(createClient().post(server.url, { body }))).response.status).toBe(413);
  await eventually(() => expect([body.destroyed, server.open()]).toEqual([true, 0]));
});

test('a reset without an answer in the middle of an upload is a NETWORK error', async () => {
  const { url } = await serveStream((req) => req.socket.destroy());
  expect(await failure(createClient().post(url, { body: Readable.from(forever()) }))).toMatchObject({
    code: 'NETWORK',
    sent: true,
  });
});
