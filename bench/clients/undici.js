import { importPeer } from '../peers.js';
import { byHand, parseGzip } from './by-hand.js';

const { Agent, interceptors } = await importPeer('undici');

export function create({ origin, http2, intercept }) {
  let agent = new Agent({ allowH2: http2 });
  if (intercept) {
    const { redirect, retry, decompress, responseError } = interceptors;
    agent = agent.compose(redirect({ maxRedirections: 10 }), retry(), decompress(), responseError());
  }
  return byHand(origin, async (options) => {
    const { statusCode, headers, body } = await agent.request(options);
    if (statusCode !== 200) throw new Error(`status ${statusCode}`);
    return !intercept && headers['content-encoding'] === 'gzip' ? parseGzip(await body.arrayBuffer()) : body.json();
  });
}
