import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';
import { BAD_CHUNKS, BAD_HEADS, payloadOf, type Scenario, understated } from './scenario';

/** One call as the server sees it. */
export interface Visit {
  scenario: Scenario;
  /** How many times its request has arrived. */
  requests: number;
  notify(moment: string): void;
}

function answerOf(scenario: Scenario, fault: string) {
  const { framing, at } = scenario;
  const payload = payloadOf(scenario).toString('latin1');
  let length = payload.length;
  if (fault === 'length-over') length += 1 + Math.floor(at * 100);
  if (fault === 'length-under') length = understated(scenario);
  let head = 'HTTP/1.1 200 OK\r\ncontent-type: text/plain\r\n';
  if (scenario.close) head += 'connection: close\r\n';
  if (scenario.gzip) head += 'content-encoding: gzip\r\n';
  if (framing === 'length') head += `content-length: ${length}\r\n`;
  if (framing !== 'chunked') return { head: `${head}\r\n`, body: payload };
  const chunks: string[] = [];
  for (let offset = 0, step = Math.ceil(length / 4); offset < length; offset += step) {
    const piece = payload.slice(offset, offset + step);
    chunks.push(`${piece.length.toString(16)}\r\n${piece}\r\n`);
  }
  if (fault === 'bad-chunk') {
    const index = Math.floor(at * chunks.length);
    chunks[index] = chunks[index].slice(0, -2) + BAD_CHUNKS[scenario.seed % BAD_CHUNKS.length];
  }
  return { head: `${head}transfer-encoding: chunked\r\n\r\n`, body: `${chunks.join('')}0\r\n\r\n` };
}

/** A stall does nothing, and leaves it to the client to hang up. */
function strike(socket: Socket, fault: string) {
  if (fault === 'reset') socket.resetAndDestroy();
  if (fault === 'cut') socket.end();
}

async function answer(socket: Socket, scenario: Scenario, fault: string) {
  const { point, at, seed } = scenario;
  const send = (text: string) => new Promise((done) => socket.write(text, 'latin1', done));
  if (fault === 'bad-head') return send(`${BAD_HEADS[Math.floor(at * BAD_HEADS.length)]}\r\nab`);
  if (fault === 'endless-headers') {
    await send('HTTP/1.1 200 OK\r\nx-first: ');
    while (socket.writable)
      await send((at < 0.5 ? 'a' : 'a\r\nx-more: ').padStart(100, 'b').repeat(40)).then(() => sleep(1));
    return;
  }
  const { head, body } = answerOf(scenario, fault);
  const whole = head + body;
  if (fault === 'reset' || fault === 'cut' || fault === 'stall') {
    const ends = { head: at * head.length, body: head.length + at * body.length, last: whole.length - 1 };
    await send(whole.slice(0, ends[point] ?? 0));
    if (seed % 2) await sleep(2);
    if (!socket.destroyed) strike(socket, fault);
    return;
  }
  const step = fault === 'drip' ? Math.ceil(whole.length / (2 + at * 20)) : whole.length;
  for (let offset = 0; offset < whole.length && socket.writable; offset += step) {
    if (offset > 0) await (seed % 2 ? sleep(1) : turn());
    await send(whole.slice(offset, offset + step));
  }
  if (scenario.close || fault === 'length-over') socket.end();
}

function serve(socket: Socket, visits: Map<number, Visit>) {
  let buffered = '';
  let current: { visit: Visit; fault: string; length: number | undefined; done: boolean } | undefined;
  socket.setEncoding('latin1').on('data', (text) => {
    buffered += text;
    if (!current) {
      const end = buffered.indexOf('\r\n\r\n');
      if (end < 0) return;
      const head = buffered.slice(0, end);
      buffered = buffered.slice(end + 4);
      const visit = visits.get(Number(/^\w+ \/(\d+) /.exec(head)?.[1]));
      if (!visit) return void socket.destroy();
      const fault = ++visit.requests > 1 && visit.scenario.heals ? 'none' : visit.scenario.fault;
      const length = /chunked/i.test(head) ? undefined : Number(/content-length: (\d+)/i.exec(head)?.[1] ?? 0);
      current = { visit, fault, length, done: false };
      visit.notify('request');
    }
    if (current.done) return;
    const { visit, fault, length } = current;
    const { point } = visit.scenario;
    const whole = length === undefined ? buffered.endsWith('\r\n0\r\n\r\n') : buffered.length >= length;
    const early =
      fault === 'early-answer' || (fault !== 'none' && (point === 'request' || (point === 'upload' && buffered)));
    if (!whole && !early) return;
    if (whole) [current, buffered] = [undefined, ''];
    else current.done = true;
    void answer(socket, visit.scenario, fault).then(() => visit.notify('answer'));
  });
}

/** Starts the fault server on loopback. A fault at `accept` comes before any request, so each has a port of its own. */
export async function startFaultServer() {
  const visits = new Map<number, Visit>();
  const sockets = new Set<Socket>();
  const servers = {};
  for (const kind of ['http', 'reset', 'cut', 'stall']) {
    servers[kind] = createServer({ noDelay: true }, (socket) => {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => sockets.delete(socket));
      if (kind === 'http') serve(socket, visits);
      else strike(socket.resume(), kind);
    }).listen(0, '127.0.0.1');
    await once(servers[kind], 'listening');
  }
  return {
    visits,
    sockets,
    urlOf({ point, fault, seed }: Scenario) {
      const { port } = servers[point === 'accept' ? fault : 'http'].address() as AddressInfo;
      return `http://127.0.0.1:${port}/${seed}`;
    },
    close() {
      for (const socket of sockets) socket.destroy();
      for (const kind in servers) servers[kind].close();
    },
  };
}
