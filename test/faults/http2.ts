import { constants, createServer, type ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { replyTo } from './reply';
import { breaks, type Scenario } from './scenario';
import { type Arrival, arrive, type Visits } from './visit';
import { drip, send, strike, type Wire } from './wire';

const { NGHTTP2_CANCEL, NGHTTP2_INTERNAL_ERROR, NGHTTP2_NO_ERROR, NGHTTP2_REFUSED_STREAM } = constants;
const HUGE_HEAD = Object.fromEntries(Array.from({ length: 100 }, (_, index) => [`x-${index}`, 'a'.repeat(4000)]));

/** The nghttp2 in Node 24 ends the connection, and not just the stream, when a body does not fit its length. */
const FATAL = ['goaway', 'endless-headers', 'length-over', 'length-under'];

/** Whether the fault harms the whole connection, and so any other call that shares it. */
export const harmsConnection = ({ protocol, fault, abrupt }: Scenario) =>
  protocol === 'h2' && (FATAL.includes(fault) || (breaks(fault) && abrupt));

async function answer(stream: ServerHttp2Stream, wire: Wire, arrival: Arrival) {
  if (stream.destroyed || stream.closed) return;
  const { seed } = arrival.visit.scenario;
  const { status, headers, payload, fault, point, at, abrupt, framing } = replyTo(arrival);
  const head = { ':status': status, ...headers, ...(fault === 'endless-headers' && HUGE_HEAD) };
  if (!breaks(fault)) {
    if (fault === 'goaway') stream.session.goaway(NGHTTP2_NO_ERROR, stream.id);
    stream.respond(head);
    await drip(stream, payload, fault === 'drip' ? 2 + at * 20 : 1, seed % 2 === 1);
    return void stream.end();
  }
  if (point === 'body' || point === 'last') {
    // Trailers that never come keep close() from ending the body before it resets the stream.
    stream.on('wantTrailers', () => {}).respond(head, { waitForTrailers: true });
    const last = framing === 'length' ? payload.length - 1 : payload.length;
    await send(stream, payload.subarray(0, point === 'last' ? last : at * payload.length));
  }
  if (seed % 2) await sleep(2);
  if (fault === 'stall') return;
  arrival.visit.silentDeaths++;
  if (abrupt) strike(wire, fault, at < 0.5);
  else stream.close(fault === 'reset' ? NGHTTP2_INTERNAL_ERROR : NGHTTP2_CANCEL);
}

function serveStream(stream: ServerHttp2Stream, headers, wire: Wire, visits: Visits) {
  stream.on('error', () => {});
  const arrival = arrive(visits, headers[':method'], headers[':path'], headers);
  if (!arrival) return stream.close(NGHTTP2_CANCEL);
  if (arrival.fault === 'refused-stream') return stream.close(NGHTTP2_REFUSED_STREAM);
  let received = 0;
  let answered = false;
  const act = () => {
    if (!answered) void answer(stream, wire, arrival).then(() => arrival.visit.notify('answer'));
    answered = true;
  };
  stream.on('data', (chunk) => {
    received += chunk.length;
    if (arrival.interrupts(received)) act();
  });
  stream.on('end', () => {
    // Node also ends a stream that was reset.
    if (!answered && !stream.closed) arrival.checkUpload(received);
    act();
  });
  if (arrival.interrupts(0)) act();
}

/** Given the socket itself, node:http2 stops reading once a write fails, and never sees the client hang up. */
function shield(socket: Socket) {
  const duplex = new Duplex({
    read() {},
    write: (chunk, _encoding, done) => (socket.writable ? socket.write(chunk, () => done()) : done()),
    final: (done) => void socket.end(() => done()),
  });
  socket.on('data', (chunk) => duplex.push(chunk)).on('close', () => duplex.destroy());
  return duplex;
}

/** The origin, on a connection that has agreed on HTTP/2. */
export function serveHttp2(wire: Wire, visits: Visits) {
  createServer({ maxSendHeaderBlockLength: 2 ** 20, maxSessionMemory: 100 })
    .on('stream', (stream, headers) => serveStream(stream, headers, wire, visits))
    .emit('connection', shield(wire.socket));
}
