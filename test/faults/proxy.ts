import { once } from 'node:events';
import type { Socket } from 'node:net';
import { parseHead } from './http1';
import { breaks } from './scenario';
import { faultAt, type Visit, type Visits } from './visit';
import { drip, send, strike, type Wire } from './wire';

/** What a proxy was asked, and its two answers. */
interface Ask {
  /** The seed, if the fault is the proxy's. */
  user: string;
  port: number;
  grant: string;
  refusal(at: number): string;
  /** What goes to the origin first. */
  onward: string;
}

/** Reads until `parse` makes something of the bytes, and leaves the socket paused. Rejects if it fails first. */
async function read<T>(socket: Socket, parse: (text: string) => T) {
  for (let text = ''; ; ) {
    const [chunk] = await once(
      socket.resume().once('data', () => socket.pause()),
      'data',
    );
    text += chunk.toString('latin1');
    const parsed = parse(text);
    if (parsed) return parsed;
  }
}

/** A CONNECT, or a request to forward. */
export async function askedByHttp(socket: Socket): Promise<Ask> {
  const { method, target, headers, rest } = await read(socket, parseHead);
  const { 'proxy-authorization': login = '', ...others } = headers;
  const [user] = atob(login.slice('Basic '.length)).split(':');
  const refusal = (at: number) => `HTTP/1.1 ${[403, 502, 503][Math.floor(at * 3)]} No\r\ncontent-length: 2\r\n\r\nno`;
  if (method === 'CONNECT')
    return { user, port: Number(target.split(':')[1]), grant: 'HTTP/1.1 200 OK\r\n\r\n', refusal, onward: rest };
  const { port, pathname } = new URL(target);
  const fields = Object.entries(others).map(([name, value]) => `${name}: ${value}\r\n`);
  const onward = `${method} ${pathname} HTTP/1.1\r\n${fields.join('')}\r\n${rest}`;
  return { user, port: Number(port), grant: '', refusal, onward };
}

/** RFC 1928, with the login of RFC 1929. The client writes each message whole, and waits for its answer. */
export async function askedBySocks(socket: Socket): Promise<Ask> {
  const message = () => read(socket, (text) => Buffer.from(text, 'latin1'));
  await message();
  socket.write('\x05\x02');
  const login = await message();
  socket.write('\x01\x00');
  const command = await message();
  const answer = (code: number) => String.fromCharCode(5, code, 0, 1, 0, 0, 0, 0, 0, 0);
  return {
    user: login.toString('latin1', 2, 2 + login[1]),
    port: command.readUInt16BE(command.length - 2),
    grant: answer(0),
    refusal: (at) => answer(1 + Math.floor(at * 6)),
    onward: '',
  };
}

/** Passes the origin's bytes on, up to the place of the fault. */
function relay(origin: Socket, wire: Wire, visit: Visit | undefined, fault: string) {
  const { at, size, abrupt, point } = visit?.scenario ?? {};
  // Half of the faults fall in the first bytes, where the handshake and the head are.
  let left = fault !== 'none' && point === 'tunnel' ? Math.floor(at < 0.5 ? at * 3000 : (at * 2 - 1) * size) : Infinity;
  let over = false;
  const finish = (how: string, abruptly = false) => {
    if (!over) strike(wire, how, abruptly);
    over = true;
  };
  origin.on('data', (chunk) => {
    const place = left;
    left -= chunk.length;
    if (place >= 0 && left < 0) {
      visit.silentDeaths++;
      if (fault !== 'flip') return void send(wire.socket, chunk.subarray(0, place)).then(() => finish(fault, abrupt));
      chunk[place] ^= 0x10;
    }
    if (place >= 0 || fault === 'flip') wire.socket.write(chunk);
  });
  origin.on('end', () => (left >= 0 || fault === 'flip') && finish('cut'));
  origin.on('error', () => (left >= 0 || fault === 'flip') && finish('reset'));
}

/** A proxy, on one connection. `open` connects to one of the fault server's own ports. */
export async function serveProxy(wire: Wire, visits: Visits, asked, open: (port: number) => Socket) {
  const { socket } = wire;
  const ask: Ask | undefined = await asked(socket).catch(() => {});
  if (!ask) return void socket.destroy();
  const visit = visits.get(Number(ask.user));
  const fault = visit ? faultAt(visit, 'proxy') : 'none';
  const { point, at, abrupt } = visit?.scenario ?? {};
  if (fault === 'refusal') return void socket.resume().end(ask.refusal(at), 'latin1');
  if (fault === 'garbage') return void socket.resume().end('SSH-2.0-OpenSSH\r\n\r\n');
  if (breaks(fault) && point !== 'tunnel') {
    await send(socket.resume(), point === 'grant' ? ask.grant.slice(0, at * ask.grant.length) : '');
    return strike(wire, fault, abrupt);
  }
  await drip(socket, ask.grant, fault === 'drip' ? 2 + at * 20 : 1, true);
  if (socket.destroyed) return;
  const origin = open(ask.port);
  origin.write(ask.onward, 'latin1');
  socket.on('data', (chunk) => origin.write(chunk)).on('close', () => origin.destroy());
  socket.resume();
  relay(origin, wire, visit, fault);
}
