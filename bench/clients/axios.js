import axios from 'axios';
import { AUTHORIZATION } from '../payloads.js';
import { agents } from './keep-alive.js';

export function create({ origin, http2 }) {
  const transport = http2 ? { httpVersion: 2 } : { httpAgent: agents.http, httpsAgent: agents.https };
  const client = axios.create({ baseURL: origin, headers: AUTHORIZATION, proxy: false, ...transport });
  return {
    get: async (path, params) => (await client.get(path, { params })).data,
    post: async (path, json) => (await client.post(path, json)).data,
  };
}
