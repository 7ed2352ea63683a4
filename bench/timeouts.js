// How late each timeout fires: `node bench/timeouts.js`. The target is 50 ms.
import { once } from 'node:events';
import net from 'node:net';
import { createClient } from '../dist/index.js';

const LIMIT = 100;
const ROUNDS = 10;

const server = net.createServer((socket) => {
  socket
    .on('error', () => {})
    .on('data', (data) => {
      if (data.includes('/stall')) socket.write('HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\nx');
    });
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const host = `127.0.0.1:${server.address().port}`;
const client = createClient({ retry: false });
const pool = { connections: 1 };
const holder = await client.get(`http://${host}/stall`, { pool, stream: true });

const calls = {
  total: [`http://${host}/`],
  pool: [`http://${host}/`, { pool }],
  connect: [`https://${host}/`],
  headers: [`http://${host}/`],
  idle: [`http://${host}/stall`],
};
for (const [phase, [url, options]] of Object.entries(calls)) {
  let worst = 0;
  for (let round = 0; round < ROUNDS; round++) {
    const start = performance.now();
    const { error } = await client.safe.get(url, { ...options, timeout: { [phase]: LIMIT } });
    if (error?.phase !== phase) throw new Error(`expected the ${phase} timeout`, { cause: error });
    worst = Math.max(worst, performance.now() - start - LIMIT);
  }
  console.log(`${phase.padEnd(8)} at most ${worst.toFixed(1)} ms late: ${worst <= 50 ? 'met' : 'missed'}`);
}
await holder.body.cancel();
server.close();
