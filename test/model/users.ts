import { createJar } from 'stepwire/cookies';
import { publicOnly } from 'stepwire/guard';
import { oauth2 } from 'stepwire/oauth2';
import { sigv4 } from 'stepwire/sigv4';

export const NAMES = ['ann', 'bob', 'cyd'];

/** Every secret has this form, so that the server can tell its owner, and a search can find it anywhere. */
export const secretOf = (name, serial = 0) => `hush-${name}-${String(serial).padStart(12, '0')}`;
export const SECRET = /hush-([a-z]+)-\d/g;

const header = (field) => (name) => ({ headers: { [field]: secretOf(name) } });

/**
 * The ways in which users may differ. In one run they differ in one of them, and in nothing else.
 *
 * - `options(name, pki, world)` gives what a user adds to the shared client.
 * - `needs` and `excludes` name steps.
 * - `travels` is set when it rightly goes along to another port of the same host.
 * - `onlyPrivate` is set when nothing but `cache-control: private` tells a cache that users differ.
 * - `anonymous` is set when the server cannot tell them apart, and `blocked` names those who must get nothing.
 */
export const WAYS = {
  'a header': { options: header('X-Auth-Key') },
  'a session header': { options: header('x-session-id') },
  'a listed header': { options: (name) => ({ ...header('x-own')(name), sensitiveHeaders: ['X-Own'] }) },
  'a header of any name': { options: (name) => ({ headers: { 'x-member': name } }), travels: true, onlyPrivate: true },
  'a query': { needs: ['params'], options: (name) => ({ params: { api_key: secretOf(name) } }) },
  'a token': { needs: ['auth'], excludes: ['sigv4'], options: (name) => ({ auth: { bearer: secretOf(name) } }) },
  'a login': { needs: ['auth'], excludes: ['sigv4'], options: (name) => ({ auth: { basic: ['me', secretOf(name)] } }) },
  'a refreshed token': {
    needs: ['auth'],
    excludes: ['sigv4'],
    options(name) {
      let serial = 0;
      return { auth: { bearer: secretOf(name), refresh: async () => secretOf(name, ++serial) } };
    },
  },
  'an OAuth client': {
    excludes: ['sigv4'],
    options: (name, _pki, { tokenUrl }) => ({
      steps: [oauth2({ tokenUrl, clientId: name, clientSecret: secretOf(name) })],
    }),
  },
  'a signature': {
    excludes: ['sigv4'],
    options: (name) => ({
      steps: [
        sigv4({ service: 's3', accessKeyId: name, secretAccessKey: secretOf(name, 1), sessionToken: secretOf(name) }),
      ],
    }),
  },
  'a certificate': { options: (name, pki) => ({ tls: pki.users[name] }), travels: true },
  'a fixed cookie': { needs: ['cookies'], options: (name) => ({ cookies: { login: secretOf(name) } }) },
  'a jar': {
    needs: ['cookies'],
    travels: true,
    options(name) {
      const jar = createJar();
      jar.setCookieSync(`sid=${secretOf(name)}; Path=/`, 'https://127.0.0.1');
      return { jar };
    },
  },
  'a guard': {
    excludes: ['guard'],
    anonymous: true,
    blocked: ['bob'],
    options: (name) => (name === 'ann' ? {} : { steps: [publicOnly({ allow: name === 'bob' ? [] : ['127.0.0.1'] })] }),
  },
};
