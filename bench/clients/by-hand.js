import { gunzipSync } from 'node:zlib';
import { AUTHORIZATION } from '../payloads.js';

const GET_HEADERS = { ...AUTHORIZATION, 'accept-encoding': 'gzip' };
const POST_HEADERS = { ...GET_HEADERS, 'content-type': 'application/json' };

/** What a user of undici writes around `send`, which takes dispatch options and gives the parsed body. */
export const byHand = (origin, send) => ({
  get: (path, query) => send({ origin, path: `/${path}`, query, method: 'GET', headers: GET_HEADERS }),
  post: (path, json) =>
    send({ origin, path: `/${path}`, method: 'POST', headers: POST_HEADERS, body: JSON.stringify(json) }),
});

/** The synchronous call is the cheapest way to inflate a small body. */
export const parseGzip = (bytes) => JSON.parse(gunzipSync(bytes).toString());
