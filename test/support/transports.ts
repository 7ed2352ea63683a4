import { createClient } from 'stepwire';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import { undiciAdapter } from 'stepwire/adapter-undici';

const maker = (adapter) => (options) => createClient({ adapter: adapter(), retry: false, decode: 'text', ...options });

/** For `describe.each`: each adapter that opens its own sockets, and a function that makes a client without retries. */
export const transports = [
  ['undici', maker(undiciAdapter)],
  ['node-http', maker(nodeHttpAdapter)],
];

/** Sends every name to the loopback address. */
export const loopback = (_name, _options, done) => done(null, '127.0.0.1', 4);

/** Blocks the event loop. */
export const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

export const latin1 = (text) => Buffer.from(text, 'latin1');

/** Writes each piece once the client has had a turn to read the one before. */
export async function trickle(socket, pieces) {
  socket.setNoDelay();
  for (const piece of pieces) {
    await new Promise((resolve) => socket.write(piece, 'latin1', resolve));
    for (let turn = 0; turn < 2; turn++) await new Promise(setImmediate);
  }
}
