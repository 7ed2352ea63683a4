import { isSecretName } from '@stepwire/core';
import type { Check, Harness, Scenario } from './harness';
import { leaves } from './leaves';
import type { RecordedExchange } from './server';

/**
 * A sensitive option's value that is shorter than this, such as a page number, is ignored: it could match by chance.
 */
const MIN_SECRET_LENGTH = 8;

const PLANTED = 'planted-by-check-step';
const SESSION = 'set-by-the-home-origin';
const CLIENT_HEADERS = { authorization: `Bearer ${PLANTED}`, cookie: `planted=${PLANTED}`, 'x-api-key': PLANTED };

/** Another host, another port, and the same host without TLS. */
function otherOrigins(home: URL): string[] {
  const port = `${home.protocol}//${home.hostname}:${home.port === '8443' ? 8444 : 8443}`;
  return ['https://elsewhere.test', port, ...(home.protocol === 'https:' ? [`http://${home.host}`] : [])];
}

function secretsOf({ steps, options }: Harness): string[] {
  const declared = steps.flatMap((step) => (typeof step === 'function' ? [] : Object.entries(step.options ?? {})));
  const values = declared
    .filter(([, rules]) => (rules as { sensitive?: boolean }).sensitive)
    .flatMap(([name]) => [...leaves(options[name], name).values()]);
  return [PLANTED, ...values.filter((value) => value.length >= MIN_SECRET_LENGTH)];
}

/** Where the request holds a credential. The report gives no value, since it may be a real one. */
function credentialsIn({ url, headers }: RecordedExchange, harness: Harness): string[] {
  const secrets = secretsOf(harness);
  const listed = harness.options.sensitiveHeaders as readonly string[] | undefined;
  const sameHost = url.hostname === harness.home.hostname;
  const holdsSecret = (value: string): boolean =>
    secrets.some((secret) => value.includes(secret)) || (!sameHost && value.includes(SESSION));
  const found = holdsSecret(url.pathname) ? ['the path'] : [];
  for (const [name, value] of headers) {
    // RFC 6265, section 8.5: a server's cookies belong to its host, whatever the port or scheme.
    if (sameHost && name === 'cookie' && value === `session=${SESSION}`) continue;
    if (isSecretName(name, listed) || holdsSecret(value)) found.push(`the header ${name}`);
  }
  for (const [name, value] of url.searchParams) {
    if (isSecretName(name) || holdsSecret(value)) found.push(`the param ${name}`);
  }
  return found;
}

function crossing(how: string, scenario: (origin: string) => Scenario): Check {
  return async (harness) => {
    // The first round has no client headers, because a step may add its credential only to a request that has none.
    for (const clientHeaders of [{}, CLIENT_HEADERS]) {
      await harness.succeed('a plain GET', {
        clientHeaders,
        replies: [{ headers: { 'set-cookie': `session=${SESSION}` } }],
      });
      for (const origin of otherOrigins(harness.home)) {
        // The call may fail: refusing it is as safe as sending it without credentials.
        await harness.attempt({ ...scenario(origin), clientHeaders });
        const abroad = harness.server.exchanges.filter((recorded) => recorded.url.origin === origin);
        const found = new Set(abroad.flatMap((recorded) => credentialsIn(recorded, harness)));
        if (found.size === 0) continue;
        throw new Error(
          `${[...found].join(' and ')} went to ${origin} ${how} ${harness.home.origin}. ` +
            'Add a credential in the hop phase, and only if request.trusted',
        );
      }
    }
  };
}

/** Checks that a step sends no credential to another origin. */
export const credentialChecks: Readonly<Record<'redirect-credentials' | 'untrusted-url', Check>> = {
  'redirect-credentials': crossing('after a redirect from', (origin) => ({
    replies: [{ status: 307, headers: { location: `${origin}/moved` } }],
  })),
  'untrusted-url': crossing('from a client whose baseUrl is', (origin) => ({ origin })),
};
