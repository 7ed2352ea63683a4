// The client outlives the Workers request that made it, and serves several at once.
import { createClient } from 'stepwire';
import { balance } from 'stepwire/balance';
import { cache } from 'stepwire/cache';
import { concurrency, dedupe, rateLimit } from 'stepwire/limits';
import { oauth2 } from 'stepwire/oauth2';
import { sigv4 } from 'stepwire/sigv4';

const slowly = async (url, value) => {
  await (await fetch(`${url}/source`)).text();
  return value;
};
const never = () => new Promise(() => {});

const settings = {
  concurrency: () => ({ steps: [concurrency(1)] }),
  rateLimit: () => ({ steps: [rateLimit({ limit: 1, per: 100 })] }),
  refresh: (url) => ({ auth: { refresh: () => slowly(url, 'token') } }),
  oauth2: (url) => ({ steps: [oauth2({ tokenUrl: `${url}/source`, clientId: 'a', clientSecret: 'b' })] }),
  sigv4: (url) => ({
    steps: [sigv4({ service: 's3', credentials: () => slowly(url, { accessKeyId: 'a', secretAccessKey: 'b' }) })],
  }),
  balance: (url) => ({ steps: [balance(() => slowly(url, [url]))] }),
  dedupe: () => ({ steps: [dedupe()] }),
  abandoned: () => ({ steps: [dedupe()], timeout: 300 }),
  cache: () => ({ steps: [cache()] }),
  hungStore: () => ({ steps: [cache({ store: { get: never, set: never, delete: never }, onError() {} })] }),
};
let client;
let arrived = 0;

export default {
  async fetch(request, { BASE_URL }) {
    const name = new URL(request.url).pathname.slice(1);
    client ??= createClient({ baseUrl: BASE_URL, retry: false, ...settings[name](BASE_URL) });
    // All three are here before the first call begins, however slow the machine is.
    arrived++;
    while (arrived < 3) await new Promise((resolve) => setTimeout(resolve, 1));
    const { response, error } = await client.safe.get(`/${name}`);
    // Only the request that it belongs to can read this body.
    return Response.json([await request.text(), error ? error.code : response.status]);
  },
};
