// Runs a worker twice in one workerd, since what a request leaves behind dies with it.
import { withWorker } from './miniflare.mjs';

const [entry, BASE_URL, settings = '{}'] = process.argv.slice(2);
await withWorker(entry, { bindings: { BASE_URL }, ...JSON.parse(settings) }, async (send) => {
  await send('/');
  console.log(await send('/'));
});
