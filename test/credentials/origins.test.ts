import { once } from 'node:events';
import fc from 'fast-check';
import { createClient } from 'stepwire';
import { auth } from 'stepwire/auth';
import { cache } from 'stepwire/cache';
import { cookies } from 'stepwire/cookies';
import { params } from 'stepwire/params';
import { redirect } from 'stepwire/redirect';
import { sigv4 } from 'stepwire/sigv4';
import { expect, test } from 'vitest';
import { serve } from '#support/server';

const [HOME, OTHER_PORT, OTHER_HOST] = [0, 1, 2];
const BASIC = btoa('ada:SECRET-password');
const CREDENTIAL = new RegExp(`SECRET|${BASIC}|authorization|x-amz-`, 'i');

const STEPS = {
  auth,
  cache,
  cookies,
  params,
  redirect,
  sigv4: () => sigv4({ service: 's3', accessKeyId: 'SECRET-id', secretAccessKey: 'k', sessionToken: 'SECRET-session' }),
};
const LOGINS = {
  bearer: { auth: { bearer: 'SECRET-bearer' } },
  basic: { auth: { basic: ['ada', 'SECRET-password'] } },
  digest: { auth: { digest: ['SECRET-user', 'password'] } },
  refresh: { auth: { bearer: 'SECRET-old', refresh: async () => 'SECRET-new' } },
  function: { auth: async () => 'SECRET-function' },
  header: { headers: { authorization: 'SECRET-header' } },
  url: {},
};

const scenario = fc.record({
  required: fc.shuffledSubarray(Object.keys(STEPS), { minLength: 6 }),
  omitted: fc.subarray(['cache', 'cookies', 'sigv4'], { maxLength: 2 }),
  prepended: fc.subarray(Object.keys(STEPS)),
  login: fc.constantFrom(...Object.keys(LOGINS)),
  onCall: fc.boolean(),
  method: fc.constantFrom('get', 'post'),
  start: fc.constantFrom(HOME, HOME, HOME, OTHER_PORT, OTHER_HOST),
  hops: fc.array(fc.record({ to: fc.nat(2), status: fc.constantFrom(301, 302, 303, 307, 308) }), { maxLength: 5 }),
  last: fc.constantFrom(200, 401, 503),
});

/** Each login is challenged at home, and redirected away and back, whatever the seed draws. */
const examples = Object.keys(LOGINS).flatMap((login) =>
  [[], [OTHER_HOST, HOME]].map((route) => [
    {
      required: Object.keys(STEPS),
      omitted: ['sigv4'],
      prepended: [],
      login,
      onCall: false,
      method: 'get',
      start: HOME,
      hops: route.map((to) => ({ to, status: 302 })),
      last: 401,
    },
  ]),
);

test('for any order of steps and any redirect chain, no credential reaches another origin', async () => {
  let plan = { hops: [], last: 200 };
  let seen = [];
  const handler = (server) => (req, res) => {
    const hop = Number(/^\/(\d+)/.exec(req.url)[1]);
    seen.push({ server, hop, text: [req.url, ...req.rawHeaders].join('\n') });
    const next = plan.hops[hop];
    res.writeHead(next?.status ?? plan.last, {
      'cache-control': hop % 2 ? 'max-age=60' : 'no-cache',
      'www-authenticate': 'Digest realm="r", nonce="n", qop="auth"',
      ...(server === HOME && { 'set-cookie': 'session=FROM-JAR' }),
      ...(next && { location: `${urls[next.to]}/${hop + 1}` }),
    });
    res.end();
  };
  const servers = await Promise.all([HOME, OTHER_PORT, OTHER_HOST].map((server) => serve(handler(server))));
  const { server: renamed } = servers[OTHER_HOST];
  await once(renamed.close(), 'close');
  await once(renamed.listen(0, 'localhost'), 'listening');
  const urls = [servers[HOME].url, servers[OTHER_PORT].url, `http://localhost:${renamed.address().port}`];
  const atHome = new Set();

  await fc.assert(
    fc.asyncProperty(scenario, async (given) => {
      [plan, seen] = [given, []];
      const { required, omitted, prepended, login, method, start, hops, last } = given;
      const secrets = {
        ...LOGINS[login],
        headers: {
          'X-Api-Key': 'SECRET-key',
          cookie: 'a=SECRET-cookie',
          'x-own': 'SECRET-own',
          ...LOGINS[login].headers,
        },
        params: { key: 'SECRET-param' },
        ...(!omitted.includes('cookies') && { cookies: { fixed: 'SECRET-fixed' } }),
      };
      const base = createClient({
        baseUrl: login === 'url' ? urls[HOME].replace('//', '//ada:SECRET-password@') : urls[HOME],
        sensitiveHeaders: ['X-Own'],
        retry: { limit: 1, delay: () => 0 },
      });
      for (const name of ['auth', 'params', 'redirect']) base.remove(name);
      for (const name of required.filter((each) => !omitted.includes(each))) {
        base[prepended.includes(name) ? 'prepend' : 'use'](STEPS[name]());
      }
      // A call's own credentials are meant for the URL that it names.
      const onCall = given.onCall && start === HOME;
      const client = base.extend(onCall ? {} : secrets);
      // The second call meets what the first left in the cache, the jar and auth.
      for (let call = 0; call < 2; call++) {
        const result = await client.safe[method](start === HOME ? '/0' : `${urls[start]}/0`, onCall ? secrets : {});
        expect((result.response ?? result.error.response)?.status, result.error?.message).toBe(last);
      }
      await Promise.all([client.close(), base.close()]);

      const route = [start, ...hops.map(({ to }) => to)];
      for (const { server, hop, text } of seen) {
        if (route.slice(0, hop + 1).every((each) => each === HOME)) {
          expect(text).toContain('SECRET-own');
          for (const [found] of text.matchAll(/SECRET-[a-z]+|FROM-JAR/g)) atHome.add(found.replace('SECRET-', ''));
        } else {
          expect(text).not.toMatch(CREDENTIAL);
        }
        // RFC 6265, section 8.5: a jar's cookies belong to a host, whatever the port.
        if (server === OTHER_HOST) expect(text).not.toContain('FROM-JAR');
      }
    }),
    { seed: 8, numRuns: 200, examples },
  );
  // Each credential was really in play.
  expect([...atHome].sort().join(' ')).toBe(
    'FROM-JAR bearer cookie fixed function header id key new old own param session user',
  );
}, 60_000);
