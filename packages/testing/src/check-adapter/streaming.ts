import type { ServerResponse } from 'node:http';
import { type Bench, fails, same } from './bench';

/** Far more than the socket buffers of any system hold. */
const FLOOD = 128 * 1024 * 1024;
const CHUNK: Uint8Array = new Uint8Array(65536);

/** Waits until `count` stops growing, and fails if it reached the flood first. */
async function stalls(bench: Bench, what: string, count: () => number): Promise<void> {
  await bench.until('the first bytes', () => count() > 0);
  for (let before = 0; before !== count(); ) {
    before = count();
    await bench.during('the flow to stop', bench.pause(150));
  }
  if (count() >= FLOOD) throw new Error(`the adapter took ${FLOOD >> 20} MiB ${what}`);
}

/** Bodies flow in pieces, at the pace of the slower side, and stop when nobody wants them. */
export const streamingChecks = {
  async 'streamed-response'(bench: Bench): Promise<void> {
    let open: ServerResponse | undefined;
    const { url } = await bench.serve((_req, res) => {
      open = res;
      res.write('a');
    });
    const call = bench.client.get(url, { stream: true });
    const response = await bench.during('a response whose body is still open (an adapter must not buffer)', call);
    bench.waitingFor = 'the first chunk of a body that is still open';
    let text = '';
    for await (const chunk of response.body) {
      if (text === '') open?.end('b');
      text += Buffer.from(chunk).toString();
    }
    same('the body', text, 'ab');
  },

  async 'streamed-request'(bench: Bench): Promise<void> {
    let text = '';
    const { url } = await bench.serve((req, res) => {
      req.on('data', (chunk: Buffer) => {
        text += chunk.toString();
      });
      req.on('end', () => res.end(req.headers['transfer-encoding']));
    });
    async function* body(): AsyncGenerator<string> {
      yield 'a';
      await bench.until('the first chunk to reach the server (an adapter must not buffer)', () => text !== '');
      yield 'b';
    }
    const response = await bench.client.post(url, { body });
    same('the body and its framing', [text, await response.text()], ['ab', 'chunked']);
  },

  async 'response-backpressure'(bench: Bench): Promise<void> {
    let written = 0;
    const { url } = await bench.serve((_req, res) => {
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
    const response = await bench.client.get(url, { stream: true });
    await stalls(bench, 'that nobody read', () => written);
    const stalledAt = written;
    bench.waitingFor = 'a paused body to resume';
    let read = 0;
    for await (const chunk of response.body) {
      read += chunk.length;
      if (read > stalledAt) return;
    }
    throw new Error(`the body ended after ${read} of ${FLOOD} bytes`);
  },

  async 'request-backpressure'(bench: Bench): Promise<void> {
    const { url } = await bench.serve(() => {});
    let taken = 0;
    function* body(): Generator<Uint8Array> {
      for (; taken < FLOOD; taken += CHUNK.length) yield CHUNK;
    }
    const call = bench.client.post(url, { body });
    await Promise.race([call, stalls(bench, 'for a server that read nothing', () => taken)]);
  },

  async 'early-response'(bench: Bench): Promise<void> {
    const { url } = await bench.serve((req, res) => req.once('data', () => res.writeHead(413).end('no')));
    async function* body(): AsyncGenerator<Uint8Array> {
      for (;;) {
        yield CHUNK;
        await bench.pause(10);
      }
    }
    const response = await bench.during('a 413 that came during the upload', bench.client.post(url, { body }));
    same('the response', [response.status, await response.text()], [413, 'no']);
  },

  async 'cancel-before-headers'(bench: Bench): Promise<void> {
    const controller = new AbortController();
    let closed = false;
    const { url } = await bench.serve((req) => {
      req.socket.on('close', () => {
        closed = true;
      });
      controller.abort();
    });
    await fails('an aborted call', bench.client.get(url, { signal: controller.signal }), 'ABORTED');
    await bench.until('the connection of an aborted call to close', () => closed);
  },

  async 'cancel-body'(bench: Bench): Promise<void> {
    let closed = false;
    const { url } = await bench.serve((req, res) => {
      req.socket.on('close', () => {
        closed = true;
      });
      res.write('a');
    });
    const call = bench.client.get(url, { stream: true });
    await (await bench.during('a response whose body is still open', call)).body.cancel();
    await bench.until('the connection of a cancelled body to close', () => closed);
  },

  async 'failed-upload'(bench: Bench): Promise<void> {
    let began = false;
    let whole: boolean | undefined;
    const { url } = await bench.serve((req) => {
      began = true;
      req.resume().on('close', () => {
        whole = req.complete;
      });
    });
    async function* body(): AsyncGenerator<string> {
      yield 'a';
      await bench.until('the first chunk to reach the server', () => began);
      throw new Error('the source broke');
    }
    await fails('a body whose source throws', bench.client.post(url, { body }), 'BODY_FAILED');
    await bench.until('the connection of a failed upload to close', () => whole !== undefined);
    same('the server took the broken body for a whole one', whole, false);
  },
};
