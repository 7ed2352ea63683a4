import { AUTHORIZATION } from '../payloads.js';
import { fetchOptions } from './fetch-options.js';

export async function create({ origin, http2 }) {
  const get = { ...(await fetchOptions(http2)), headers: AUTHORIZATION };
  const post = { ...get, method: 'POST', headers: { ...AUTHORIZATION, 'content-type': 'application/json' } };
  async function send(url, init) {
    const response = await fetch(url, init);
    if (!response.ok) throw new Error(`status ${response.status}`);
    return response.json();
  }
  return {
    get: (path, params) => send(`${origin}/${path}?${new URLSearchParams(params)}`, get),
    post: (path, json) => send(`${origin}/${path}`, { ...post, body: JSON.stringify(json) }),
  };
}
