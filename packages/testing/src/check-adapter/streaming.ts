import type { ServerResponse } from 'node:http';
import { fails, type Harness, same } from './harness';

/** The size of a body that tests back-pressure. It is far more than the socket buffers of any system hold. */
const FLOOD = 128 * 1024 * 1024;
const CHUNK: Uint8Array = new Uint8Array(65536);

/** Waits until `count` stops growing, and fails if it reached `FLOOD`, which means that there was no back-pressure. */
async function stalls(harness: Harness, what: string, count: () => number): Promise<void> {
  await harness.until('the first bytes', () => count() > 0);
  for (let before = 0; before !== count(); ) {
    before = count();
    await harness.during('the flow to stop', harness.pause(150));
  }
  if (count() >= FLOOD) throw new Error(`the adapter took ${FLOOD >> 20} MiB ${what}`);
}

/** Checks that bodies flow in pieces, at the pace of the slower side, and stop when nobody wants them. */
export const streamingChecks = {
  async 'streamed-response'(harness: Harness): Promise<void> {
    let open: ServerResponse | undefined;
    const { url } = await harness.serve((_req, res) => {
      open = res;
      res.write('a');
    });
    const call = harness.client.get(url, { stream: true });
    const response = await harness.during('a response whose body is still open (an adapter must not buffer)', call);
    harness.waitingFor = 'the first chunk of a body that is still open';
    let text = '';
    for await (const chunk of response.body) {
      if (text === '') open?.end('b');
      text += Buffer.from(chunk).toString();
    }
    same('the body', text, 'ab');
  },

  async 'streamed-request'(harness: Harness): Promise<void> {
    let text = '';
    const { url } = await harness.serve((req, res) => {
      req.on('data', (chunk: Buffer) => {
        text += chunk.toString();
      });
      req.on('end', () => res.end(req.headers['transfer-encoding']));
    });
    async function* body(): AsyncGenerator<string> {
      yield 'a';
      await harness.until('the first chunk to reach the server (an adapter must not buffer)', () => text !== '');
      yield 'b';
    }
    const response = await harness.client.post(url, { body });
    same('the body and its framing', [text, await response.text()], ['ab', 'chunked']);
  },

  async 'response-backpressure'(harness: Harness): Promise<void> {
    let written = 0;
    const { url } = await harness.serve((_req, res) => {
      const write = (): void => {
        while (written < FLOOD) {
          written += CHUNK.length;
          if (!res.write(CHUNK)) return;
        }
        res.end();
      };
      res.on('drain', write);
      write();
    });
    const response = await harness.client.get(url, { stream: true });
    await stalls(harness, 'that nobody read', () => written);
    const stalledAt = written;
    harness.waitingFor = 'a paused body to resume';
    let read = 0;
    for await (const chunk of response.body) {
      read += chunk.length;
      if (read > stalledAt) return;
    }
    throw new Error(`the body ended after ${read} of ${FLOOD} bytes`);
  },

  async 'request-backpressure'(harness: Harness): Promise<void> {
    const { url } = await harness.serve(() => {});
    let taken = 0;
    function* body(): Generator<Uint8Array> {
      for (; taken < FLOOD; taken += CHUNK.length) yield CHUNK;
    }
    const call = harness.client.post(url, { body });
    await Promise.race([call, stalls(harness, 'for a server that read nothing', () => taken)]);
  },

  async 'early-response'(harness: Harness): Promise<void> {
    const { url } = await harness.serve((req, res) => req.once('data', () => res.writeHead(413).end('no')));
    async function* body(): AsyncGenerator<Uint8Array> {
      for (;;) {
        yield CHUNK;
        await harness.pause(10);
      }
    }
    const response = await harness.during('a 413 that came during the upload', harness.client.post(url, { body }));
    same('the response', [response.status, await response.text()], [413, 'no']);
  },

  async 'cancel-before-headers'(harness: Harness): Promise<void> {
    const controller = new AbortController();
    let closed = false;
    const { url } = await harness.serve((req) => {
      req.socket.on('close', () => {
        closed = true;
      });
      controller.abort();
    });
    await fails('an aborted call', harness.client.get(url, { signal: controller.signal }), 'ABORTED');
    await harness.until('the connection of an aborted call to close', () => closed);
  },

  async 'cancel-body'(harness: Harness): Promise<void> {
    let closed = false;
    const { url } = await harness.serve((req, res) => {
      req.socket.on('close', () => {
        closed = true;
      });
      res.write('a');
    });
    const call = harness.client.get(url, { stream: true });
    await (await harness.during('a response whose body is still open', call)).body.cancel();
    await harness.until('the connection of a cancelled body to close', () => closed);
  },

  async 'failed-upload'(harness: Harness): Promise<void> {
    let began = false;
    let whole: boolean | undefined;
    const { url } = await harness.serve((req) => {
      began = true;
      req.resume().on('close', () => {
        whole = req.complete;
      });
    });
    async function* body(): AsyncGenerator<string> {
      yield 'a';
      await harness.until('the first chunk to reach the server', () => began);
      throw new Error('the source broke');
    }
    await fails('a body whose source throws', harness.client.post(url, { body }), 'BODY_FAILED');
    await harness.until('the connection of a failed upload to close', () => whole !== undefined);
    same('the server took the broken body for a whole one', whole, false);
  },
};
