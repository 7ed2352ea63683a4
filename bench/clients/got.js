import { AUTHORIZATION } from '../payloads.js';
import { importPeer } from '../peers.js';
import { agents } from './keep-alive.js';

const { default: got } = await importPeer('got');

export function create({ origin, http2 }) {
  const transport = http2 ? { http2 } : { agent: agents };
  const client = got.extend({ prefixUrl: origin, headers: AUTHORIZATION, responseType: 'json', ...transport });
  return {
    get: async (path, searchParams) => (await client.get(path, { searchParams })).body,
    post: async (path, json) => (await client.post(path, { json })).body,
  };
}
