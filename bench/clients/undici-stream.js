import { Writable } from 'node:stream';
import { AUTHORIZATION as headers } from '../payloads.js';
import { importPeer } from '../peers.js';

const { stream } = await importPeer('undici');

const into = (take) => () =>
  new Writable({
    write(chunk, _encoding, done) {
      take(chunk);
      done();
    },
  });

export function create({ origin }) {
  return {
    download: (path, count) => stream(`${origin}/${path}`, { method: 'GET', headers }, into(count)),
    async upload(path, body) {
      const chunks = [];
      const keep = into((chunk) => chunks.push(chunk));
      await stream(`${origin}/${path}`, { method: 'PUT', headers, body }, keep);
      return JSON.parse(Buffer.concat(chunks).toString());
    },
  };
}
