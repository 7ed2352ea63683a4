import { getResults, runTests } from 'http-cache-tests/client/runner.mjs';
import suites from 'http-cache-tests/tests/index.mjs';
import { startCacheTests } from './servers/cache-tests';

const tests = new Map(suites.flatMap((suite) => suite.tests).map((test) => [test.id, test]));

/** As much of fetch as the suite uses. None of its tests follows a redirect, so none is followed. */
function fetchOver(client) {
  return async (url, { method = 'GET', headers = [], body, cache } = {}) => {
    const response = await client.request(url, {
      method,
      // As fetch does, trim values and join those of one name.
      headers: [...new Headers(headers)],
      ...(body !== undefined && { body }),
      ...(cache && { cache }),
      decode: 'bytes',
      expectStatus: 'any',
      redirect: false,
      retry: false,
    });
    return {
      status: response.status,
      statusText: response.statusText,
      headers: new Headers([...response.headers]),
      text: async () => new TextDecoder().decode(response.data),
    };
  };
}

/** Why a test missed, or undefined. As on the suite's own pages, it misses when one that it depends on does. */
function whyMissed(id, results) {
  const dependency = tests.get(id).depends_on?.find((other) => whyMissed(other, results));
  if (dependency) return `depends on ${dependency} (${whyMissed(dependency, results)})`;
  return results[id] === true ? undefined : (results[id]?.join(': ') ?? 'not run in a private cache');
}

/** Runs the suite's tests for a private cache through `client`. It keeps global state, so it runs once a process. */
export async function runCacheSuite(client) {
  const server = await startCacheTests();
  try {
    await runTests(suites, fetchOver(client), true, server.url);
  } finally {
    await server.stop();
  }
  const results = getResults();
  const score = (kind) => {
    const ids = Object.keys(results).filter((id) => (tests.get(id).kind ?? 'required') === kind);
    const misses = ids.map((id) => ({ id, why: whyMissed(id, results) })).filter(({ why }) => why);
    return { total: ids.length, passed: ids.length - misses.length, misses };
  };
  return { required: score('required'), optimal: score('optimal') };
}
