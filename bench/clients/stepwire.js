import { createClient } from '../../dist/index.js';
import { TOKEN } from '../payloads.js';

export function create({ origin, http2, steps = 0 }) {
  const client = createClient({ baseUrl: origin, auth: { bearer: TOKEN }, ...(http2 && { http2 }) });
  for (let i = 0; i < steps; i++) client.use(async (request, next) => await next(request));
  return {
    get: async (path, params) => (await client.get(path, { params })).data,
    post: async (path, json) => (await client.post(path, { json })).data,
    async download(path, count) {
      for await (const chunk of (await client.get(path, { stream: true })).body) count(chunk);
    },
    raw: client,
    upload: async (path, body) => (await client.put(path, { body })).data,
  };
}
