import { importPeer } from '../peers.js';
import { byHand, parseGzip } from './by-hand.js';

const { Agent } = await importPeer('undici');

export function create({ origin, http2 }) {
  const agent = new Agent({ allowH2: http2 });
  const send = (options) =>
    new Promise((resolve, reject) => {
      const chunks = [];
      let gzipped = false;
      agent.dispatch(options, {
        onRequestStart() {},
        onResponseStart(controller, status, headers) {
          if (status !== 200) controller.abort(new Error(`status ${status}`));
          gzipped = headers['content-encoding'] === 'gzip';
        },
        onResponseData(_controller, chunk) {
          chunks.push(chunk);
        },
        onResponseEnd() {
          const bytes = chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
          resolve(gzipped ? parseGzip(bytes) : JSON.parse(bytes.toString()));
        },
        onResponseError: (_controller, error) => reject(error),
      });
    });
  return byHand(origin, send);
}
