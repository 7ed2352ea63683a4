import http2 from 'node:http2';
import net from 'node:net';
import { listen } from './server';

/** An HTTP/2 server without TLS, for `http2: 'only'`. */
export function serveHttp2(onStream, options = {}) {
  const server = http2.createServer(options);
  server.on('stream', (stream, headers, _flags, raw) =>
    onStream(
      stream.on('error', () => {}),
      headers,
      raw,
    ),
  );
  return listen(server);
}

export function frame(type, flags, id, payload = Buffer.alloc(0)) {
  const head = Buffer.alloc(9);
  head.writeUIntBE(payload.length, 0, 3);
  head.set([type, flags], 3);
  head.writeUInt32BE(id, 5);
  return Buffer.concat([head, payload]);
}

/** An HTTP/2 server without TLS, for frames that Node's would not send. `answer(socket, id)` runs for each request. */
export function serveFrames(answer) {
  const [HEADERS, SETTINGS, PREFACE] = [1, 4, 24];
  return listen(
    net.createServer((socket) => {
      let held = Buffer.alloc(0);
      let at = PREFACE;
      socket.write(frame(SETTINGS, 0, 0));
      socket.on('data', (chunk) => {
        held = Buffer.concat([held, chunk]);
        const end = () => at + 9 + held.readUIntBE(at, 3);
        for (; held.length >= at + 9 && held.length >= end(); at = end()) {
          if (held[at + 3] === SETTINGS && !held[at + 4]) socket.write(frame(SETTINGS, 1, 0));
          if (held[at + 3] === HEADERS) answer(socket, held.readUInt32BE(at + 5));
        }
      });
    }),
  );
}
