const calls = require('./calls.cjs');

/** Prints what came of the calls, and of two steps that each load a library. */
module.exports = async function report(stepwire, { cookies }, { cache, cacheStatus }) {
  const baseUrl = process.argv[2];
  const client = stepwire.createClient({ baseUrl }).use([cookies(), cache()]);
  await client.get('/login');
  const responses = [await client.get('/fresh'), await client.get('/fresh')];
  await client.close();
  console.log(
    JSON.stringify({
      pnp: 'pnp' in process.versions,
      calls: await calls(stepwire, baseUrl),
      cookie: responses[0].data,
      cache: responses.map(cacheStatus),
    }),
  );
};
