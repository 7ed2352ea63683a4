import { AUTHORIZATION } from '../payloads.js';
import { importPeer, newest } from '../peers.js';
import { fetchOptions } from './fetch-options.js';

const { default: ky } = await importPeer('ky');

export async function create({ origin, http2 }) {
  const base = newest ? { baseUrl: origin } : { prefixUrl: origin };
  const client = ky.create({ ...base, headers: AUTHORIZATION, ...(await fetchOptions(http2)) });
  return {
    get: (path, searchParams) => client.get(path, { searchParams }).json(),
    post: (path, json) => client.post(path, { json }).json(),
  };
}
