import { STATUS_CODES } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Reply, replyTo } from './reply';
import { breaks } from './scenario';
import { type Arrival, arrive, type Visits } from './visit';
import { drip, send, strike, type Wire } from './wire';

/** Heads that RFC 9112 tells a client to refuse. */
const BAD_HEADS = [
  'SSH-2.0-OpenSSH\r\n',
  'HTTP/1.1 2x0 OK\r\n',
  'HTTP/1.1 200 OK\r\ncontent-length: -1\r\n',
  'HTTP/1.1 200 OK\r\ncontent-length: 1x\r\n',
  'HTTP/1.1 200 OK\r\ncontent-length: 99999999999999999999999\r\n',
  'HTTP/1.1 200 OK\r\ncontent-length: 1\r\ncontent-length: 2\r\n',
  'HTTP/1.1 200 OK\r\ncontent-length: 1\r\ntransfer-encoding: chunked\r\n',
  'HTTP/1.1 200 OK\r\nna\0me: 1\r\n',
];
/** What follows a chunk's data in place of CRLF and the next size. */
const BAD_CHUNKS = ['\r\nzz\r\n', '\r\n-1\r\n', '\r\nfffffffffffffffff\r\n', 'xx\r\n', '\r\n\r\n'];

function textOf({ status, headers, payload, framing, close, fault, at }: Reply, seed: number) {
  const text = payload.toString('latin1');
  let head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n`;
  for (const name in headers) head += `${name}: ${headers[name]}\r\n`;
  if (close) head += 'connection: close\r\n';
  if (framing !== 'chunked') return { head: `${head}\r\n`, body: text };
  const chunks: string[] = [];
  for (let offset = 0, step = Math.ceil(text.length / 4); offset < text.length; offset += step) {
    const piece = text.slice(offset, offset + step);
    chunks.push(`${piece.length.toString(16)}\r\n${piece}\r\n`);
  }
  if (fault === 'bad-chunk') {
    const index = Math.floor(at * chunks.length);
    chunks[index] = chunks[index].slice(0, -2) + BAD_CHUNKS[seed % BAD_CHUNKS.length];
  }
  return { head: `${head}transfer-encoding: chunked\r\n\r\n`, body: `${chunks.join('')}0\r\n\r\n` };
}

async function answer(wire: Wire, arrival: Arrival) {
  const { socket } = wire;
  const { seed } = arrival.visit.scenario;
  const reply = replyTo(arrival);
  const { fault, point, at } = reply;
  if (fault === 'bad-head') return send(socket, `${BAD_HEADS[Math.floor(at * BAD_HEADS.length)]}\r\nab`);
  if (fault === 'endless-headers') {
    const more = (at < 0.5 ? 'a' : 'a\r\nx-more: ').padStart(400, 'b').repeat(80);
    await send(socket, 'HTTP/1.1 200 OK\r\nx-first: ');
    while (socket.writable) await send(socket, more).then(() => sleep(1));
    return;
  }
  const { head, body } = textOf(reply, seed);
  const whole = head + body;
  if (breaks(fault)) {
    const ends = { head: at * head.length, body: head.length + at * body.length, last: whole.length - 1 };
    const sent = whole.slice(0, ends[point] ?? 0);
    // A reset may overtake the bytes before it.
    if (fault === 'reset' || (fault === 'cut' && !sent)) arrival.visit.silentDeaths++;
    if (sent) await send(socket, sent);
    if (seed % 2) await sleep(2);
    return strike(wire, fault, reply.abrupt);
  }
  await drip(socket, whole, fault === 'drip' ? 2 + at * 20 : 1, seed % 2 === 1);
  if (reply.close || fault === 'length-over') socket.end();
}

/** A request's head, or `undefined` while it is not all there. */
export function parseHead(text: string) {
  const end = text.indexOf('\r\n\r\n');
  if (end < 0) return;
  const [first, ...lines] = text.slice(0, end).split('\r\n');
  const [method, target] = first.split(' ');
  const fields = lines.map((line) => line.split(/: (.*)/)).map(([name, value]) => [name.toLowerCase(), value]);
  return { method, target, headers: Object.fromEntries(fields), rest: text.slice(end + 4) };
}

/** The size of an upload, or `undefined` while it is not all there. */
function sizeOf(upload: string, headers: Record<string, string>) {
  if (!headers['transfer-encoding'])
    return upload.length < Number(headers['content-length']) ? undefined : upload.length;
  // An upload is all `u`, which is no hex digit.
  return upload.endsWith('\r\n0\r\n\r\n') ? upload.replace(/[^u]+/g, '').length : undefined;
}

/** The origin, on an HTTP/1.1 connection. */
export function serveHttp1(wire: Wire, visits: Visits) {
  let buffered = '';
  let arrival: Arrival | undefined;
  let deaf = false;
  wire.socket.setEncoding('latin1').on('data', (text) => {
    if (deaf) return;
    buffered += text;
    if (!arrival) {
      const head = parseHead(buffered);
      if (!head) return;
      buffered = head.rest;
      arrival = arrive(visits, head.method, head.target, head.headers);
      if (!arrival) return void wire.socket.destroy();
    }
    const size = sizeOf(buffered, arrival.headers);
    if (size !== undefined) arrival.checkUpload(size);
    else if (arrival.interrupts(buffered.length)) deaf = true;
    else return;
    const { notify } = arrival.visit;
    void answer(wire, arrival).then(() => notify('answer'));
    [arrival, buffered] = [undefined, ''];
  });
}
