import { GIB } from '../payloads.js';
import { fileTransfer } from './files.js';

async function* zeros(size) {
  const chunk = Buffer.alloc(2 ** 16);
  for (let sent = 0; sent < size; sent += chunk.length) yield chunk;
}

/** Times 1 GiB in one direction. A small transfer comes first, so that loading code does not count as growth. */
export async function prepare(open, { upload, mode }) {
  const client = await open();
  async function download(path) {
    let bytes = 0;
    await client.download(path, (chunk) => {
      bytes += chunk.length;
    });
    return bytes;
  }
  const streamed = async (size) =>
    upload ? (await client.upload('count', zeros(size))).bytes : download(size === GIB ? 'gib' : '1mb');
  const move = mode ? await fileTransfer(client, mode) : streamed;
  await move(2 ** 20);
  return async () => {
    const rss = process.memoryUsage.rss();
    // Sampled, because on Linux maxRSS starts from the size of the parent process.
    let peak = rss;
    const sample = () => {
      peak = Math.max(peak, process.memoryUsage.rss());
    };
    const timer = setInterval(sample, 5);
    const start = performance.now();
    const bytes = await move(GIB);
    const ms = performance.now() - start;
    clearInterval(timer);
    sample();
    if (bytes !== GIB) throw new Error(`moved ${bytes} bytes, not ${GIB}`);
    return { ms, growth: (peak - rss) / 2 ** 20 };
  };
}
