/** A GET, an upload, a retry and a timeout, with the package `stepwire`. Gives what came of each. */
module.exports = async function calls({ createClient }, baseUrl) {
  const client = createClient({ baseUrl, retry: { delay: 1 } });
  const get = await client.get('/hello');
  const post = await client.post('/echo', { json: { tea: 'é' } });
  const retried = await client.get('/flaky');
  const late = await client.safe.get('/silent', { timeout: 100, retry: false });
  await client.close();
  return { get: get.data, post: post.data, attempts: retried.attempts, late: late.error?.code };
};

module.exports.expected = { get: { hello: 'world' }, post: { tea: 'é' }, attempts: 2, late: 'TIMEOUT' };
