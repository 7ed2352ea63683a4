import { inspect } from 'node:util';
import { NAMES, SECRET, secretOf } from './users';

/** The text around the first secret that `value` shows, as a logger or Node's report of a crash would print it. */
export function findSecret(value, pki) {
  const whole = { depth: 6, maxStringLength: null, maxArrayLength: null, customInspect: false };
  const text =
    typeof value === 'string' ? value : `${inspect(value, whole)} ${inspect(value)} ${JSON.stringify(value)}`;
  const encoded = NAMES.flatMap((name) => [btoa(`me:${secretOf(name)}`), pki.users[name].key.split('\n')[2]]);
  const at = Math.max(text.search(SECRET), ...encoded.map((secret) => text.indexOf(secret)));
  return at < 0 ? undefined : text.slice(Math.max(0, at - 100), at + 40);
}
