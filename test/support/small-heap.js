// Usage: node small-heap.js CASE ADAPTER URL. Prints how the built package refused the case.
import { createClient } from 'stepwire';
import { lines, ndjson, sse } from 'stepwire/streams';

const [name, adapterName, url] = process.argv.slice(2);
const adapters = {
  undici: async () => (await import('stepwire/adapter-undici')).undiciAdapter(),
  'node-http': async () => (await import('stepwire/adapter-node-http')).nodeHttpAdapter(),
  fetch: async () => (await import('stepwire/adapter-fetch')).fetchAdapter(),
};
const client = createClient({ adapter: await adapters[adapterName]() });

function nest(depth, wrap) {
  let value = 'leaf';
  for (let level = 0; level < depth; level++) value = wrap(value);
  return value;
}

const cases = {
  get: () => client.get(url),
  lines: async () => lines(await client.get(url, { stream: true })).next(),
  ndjson: async () => ndjson(await client.get(url, { stream: true })).next(),
  sse: () => sse(client, url).next(),
  deep: () => client.get(url, { params: nest(100_000, (a) => ({ a })) }),
  // Within the depth limit, and with 2³⁰ leaves.
  wide: () => client.get(url, { params: nest(30, (a) => ({ a, b: a })) }),
};

try {
  await cases[name]();
  console.log('accepted');
} catch (error) {
  console.log(`${error.code}: ${error.message}`);
}
await client.close();
