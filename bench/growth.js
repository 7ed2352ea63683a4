// Whether time grows with the input and no faster: `node bench/growth.js [part of a name]`, after a build.
// Each loop that keeps a buffer or a history runs at its usual size and at ten times that. Linear work gives a ratio
// near 10, and quadratic work one near 100. The time is this process's CPU, the loopback server's included.
import { once } from 'node:events';
import http from 'node:http';
import { loops } from './growth-loops.js';

const MAX_RATIO = 25;
const ROUNDS = 3;

let handler;
const server = http.createServer((req, res) => req.resume().on('end', () => handler(req, res)));
await once(server.listen(0, '127.0.0.1'), 'listening');

function serve(next) {
  handler = next;
  return `http://127.0.0.1:${server.address().port}/`;
}

/** The least CPU time of some rounds, in milliseconds. */
async function cost(prepare, size) {
  let least = Number.POSITIVE_INFINITY;
  for (let round = 0; round < ROUNDS; round++) {
    const run = await prepare(size, serve);
    const start = process.cpuUsage();
    await run();
    const { user, system } = process.cpuUsage(start);
    least = Math.min(least, (user + system) / 1000);
  }
  return least;
}

console.log('| Loop | Usual size | CPU ms | At ten times | Ratio |\n| --- | --- | --- | --- | --- |');
for (const [name, size, prepare] of loops.filter(([name]) => name.includes(process.argv[2] ?? ''))) {
  await cost(prepare, size);
  const usual = await cost(prepare, size);
  const large = await cost(prepare, size * 10);
  const ratio = large / usual;
  if (ratio > MAX_RATIO) process.exitCode = 1;
  const figures = [usual, large, ratio].map((figure) => figure.toFixed(1)).join(' | ');
  console.log(`| ${name} | ${size.toLocaleString('en')} | ${figures}${ratio > MAX_RATIO ? ' (too steep)' : ''} |`);
}
server.closeAllConnections();
server.close();
