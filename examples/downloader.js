// node examples/downloader.js [URL [DESTINATION [CHECKSUM]]]
// Stop it with Ctrl-C and run it again, and it goes on. Without a URL, it downloads from a server of its own.
import { rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { isStepwireError, stepwire } from 'stepwire';
import { download } from 'stepwire/download';
import { sendZeros, serve } from './support/server.js';

const WIDTH = 30;
const mib = (bytes) => `${(bytes / 2 ** 20).toFixed(1)} MiB`;

function draw({ bytes, total, rate, timeLeft, done }) {
  const bar = total ? `[${'#'.repeat(Math.floor((WIDTH * bytes) / total)).padEnd(WIDTH)}] ` : '';
  const left = timeLeft ? `, ${Math.ceil(timeLeft / 1000)} s left` : '';
  const line = `${bar}${mib(bytes)} at ${mib(rate)}/s${left}`;
  if (process.stdout.isTTY) process.stdout.write(`\r${line}\x1b[K`);
  else if (done) process.stdout.write(line);
}

async function save(url, options) {
  const { path, filename, size } = await download(stepwire, url, { ...options, resume: true, onProgress: draw });
  console.log(`\nsaved ${filename}, ${size} bytes`);
  return path;
}

const [url, destination = '.', checksum] = process.argv.slice(2);
if (url) {
  await save(url, { destination, checksum }).catch((error) => {
    if (!isStepwireError(error)) throw error;
    console.error(`\n${error.code}: ${error.message}`);
    process.exitCode = 1;
  });
} else {
  const server = await serve({ '/zeros.bin': (_request, response) => sendZeros(response, 32 * 2 ** 20) });
  await rm(dirname(await save(`${server.url}/zeros.bin`)), { recursive: true });
  server.close();
}
