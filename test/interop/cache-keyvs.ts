import module from 'node:module';
import KeyvRedis from '@keyv/redis';
import Keyv from 'keyv';

// npm cannot give an aliased package an aliased peer, so the adapter of Keyv 6 is pointed at its own Keyv here.
const resolve = (specifier, context, next) =>
  next(specifier === 'keyv' && context.parentURL?.includes('/keyv6-redis/') ? 'keyv6' : specifier, context);
if (module.registerHooks) module.registerHooks({ resolve });
else module.register(`data:text/javascript,${encodeURIComponent(`export const resolve = ${resolve}`)}`);

/** Each major version of Keyv, with its Redis adapter. */
export const keyvs = [
  { version: 5, Keyv, KeyvRedis },
  { version: 6, Keyv: (await import('keyv6')).default, KeyvRedis: (await import('keyv6-redis')).default },
];
