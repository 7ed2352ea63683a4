// Sends three requests at once to the named client. With the flag, a promise that another request settles breaks its waiter.
import { withWorker } from './miniflare.mjs';

const [BASE_URL, name] = process.argv.slice(2);
const compatibilityFlags = ['nodejs_compat', 'no_handle_cross_request_promise_resolution'];
await withWorker('overlap-worker.mjs', { bindings: { BASE_URL }, compatibilityFlags }, async (send) => {
  const answers = await Promise.all(['a', 'b', 'c'].map((body) => send(`/${name}`, { method: 'POST', body })));
  console.log(`[${answers}]`);
});
