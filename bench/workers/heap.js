import assert from 'node:assert/strict';
import { createClient } from '../../dist/index.js';
import { checkDocument, POSTED, TOKEN } from '../payloads.js';

const SAMPLES = 10;

/** Samples the collected heap over a mix of successes, errors, redirects and aborts on one client. */
export function prepare(_open, { origin, calls }) {
  const client = createClient({ baseUrl: origin, auth: { bearer: TOKEN } });
  const params = { page: 1 };
  // A signal that outlives the calls shows any listener that they leave behind.
  const { signal } = new AbortController();
  const get = (path, expected, options) => async () => checkDocument((await client.get(path, options)).data, expected);
  async function abort() {
    const controller = new AbortController();
    const pending = client.safe.get('small', { params, signal: controller.signal });
    controller.abort();
    assert.equal((await pending).error?.code, 'ABORTED');
  }
  async function abortMidBody() {
    const controller = new AbortController();
    const { body } = await client.get('10mb', { stream: true, signal: controller.signal });
    const read = async () => {
      for await (const _chunk of body) controller.abort();
    };
    await assert.rejects(read, { code: 'ABORTED' });
  }
  const mix = [
    get('small', 'small', { params }),
    get('small', 'small', { params, signal, timeout: 30_000 }),
    get('gzip', 'gzip'),
    get('moved', 'small'),
    async () => checkDocument((await client.post('post', { json: POSTED })).data, 'post'),
    async () => assert.equal((await client.safe.get('missing')).error?.code, 'STATUS'),
  ];
  // An abort may cost a connection. These shares stay within the ephemeral ports.
  const pick = (index) => (index % 500 === 0 ? abortMidBody : index % 50 === 0 ? abort : mix[index % mix.length]);

  return async () => {
    const heap = [];
    let index = 0;
    for (let sample = 1; sample <= SAMPLES; sample++) {
      async function lane() {
        while (index < (calls * sample) / SAMPLES) await pick(index++)();
      }
      await Promise.all(Array.from({ length: 50 }, lane));
      globalThis.gc();
      heap.push(process.memoryUsage().heapUsed / 2 ** 20);
    }
    return { heap };
  };
}
