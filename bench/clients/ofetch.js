import { ofetch } from 'ofetch';
import { AUTHORIZATION } from '../payloads.js';
import { fetchOptions } from './fetch-options.js';

export async function create({ origin, http2 }) {
  const client = ofetch.create({ baseURL: origin, headers: AUTHORIZATION, ...(await fetchOptions(http2)) });
  return {
    get: (path, query) => client(path, { query }),
    post: (path, body) => client(path, { method: 'POST', body }),
  };
}
