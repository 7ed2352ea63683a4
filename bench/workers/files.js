import { mkdtempSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { GIB } from '../payloads.js';

const MAX_FRAMING = 1024;

/** A function that moves a file of a given size with stepwire, and gives the bytes of it that arrived. */
export async function fileTransfer({ raw: client }, mode) {
  const folder = mkdtempSync(join(tmpdir(), 'stepwire-bench-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  process.on('SIGTERM', () => process.exit(1));
  const path = join(folder, 'file');
  if (mode === 'save') {
    const { download } = await import('../../dist/download.js');
    return async (size) => {
      await download(client, size === GIB ? 'gib' : '1mb', { destination: path });
      const saved = statSync(path).size;
      rmSync(path);
      return saved;
    };
  }
  const { file } = await import('../../dist/multipart.js');
  return async (size) => {
    writeFileSync(path, '');
    truncateSync(path, size);
    const { bytes } = (await client.post('count', { multipart: { upload: file(path) } })).data;
    // The server counts the boundaries and the part's headers too.
    return bytes > size && bytes < size + MAX_FRAMING ? size : bytes;
  };
}
