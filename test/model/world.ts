import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { createAuthority } from '#support/certificates';
import { refusingUrl, serveStream } from '#support/server';
import { NAMES, SECRET, secretOf } from './users';

export const DOCUMENTS = 3;
export const FAULTS = [500, 503, 429, 401, 'reset', 'cut', 'abort', 'late', 'late', undefined];

const POLICIES = [
  'max-age=600',
  'max-age=600',
  'public, max-age=600',
  'no-cache',
  'max-age=0, stale-while-revalidate=600',
  'max-age=0, stale-if-error=600',
];

export async function createPki() {
  const authority = await createAuthority();
  const users = Object.fromEntries(await Promise.all(NAMES.map(async (name) => [name, await authority.client(name)])));
  return { ca: authority.ca, server: await authority.server(), users };
}

/** The users whose credentials a request has. */
function ownersOf({ url, rawHeaders, headers, socket }) {
  const login = Buffer.from(/^Basic (.*)/.exec(headers.authorization)?.[1] ?? '', 'base64');
  const named = [...`${url} ${rawHeaders} ${login}`.matchAll(SECRET)].map(([, name]) => name);
  return [...new Set([...named, headers['x-member'], socket.getPeerCertificate()?.subject?.CN].filter(Boolean))];
}

/** A token endpoint, whose tokens name the client that asked. */
function issueTokens() {
  let serial = 1;
  return (req, res) => {
    const [name] = atob(req.headers.authorization.slice('Basic '.length)).split(':');
    res.end(JSON.stringify({ access_token: secretOf(name, ++serial), token_type: 'Bearer', expires_in: 600 }));
  };
}

/**
 * Two origins that say who is asking, and fail as each call's plan tells them. `/doc/N` has a version that PUT raises,
 * `/moved/N` leads to it, and `/leave` leads to the other origin. A call is known by its `x-request-id`.
 */
export async function createWorld({ random, pki, way, complain }) {
  const versions = Array(DOCUMENTS).fill(0);
  const policies = versions.map(() => {
    const policy = random.pick(POLICIES);
    return way.onlyPrivate || random.chance(0.3) ? `private, ${policy.replace('public, ', '')}` : policy;
  });
  const meeting = [];

  function answer(req, who, origin) {
    const [, kind, number = 0] = req.url.split('?')[0].split('/');
    if (kind === 'moved') return { status: 302, headers: { location: req.url.replace('moved', 'doc') } };
    if (kind === 'leave') return { status: 302, headers: { location: `${world.away}/doc/0` } };
    if (kind !== 'doc') return { status: 200, headers: { 'cache-control': 'no-store' }, body: { who, origin } };
    if (req.method === 'PUT') versions[number]++;
    const version = versions[number];
    // The tag is the same for every user, so a 304 would bless another's body.
    const headers = { 'cache-control': policies[number], etag: `"${version}"` };
    if (req.headers.cookie?.includes('sid=')) headers['set-cookie'] = `sid=${secretOf(who, version)}; Path=/`;
    if (req.headers['if-none-match'] === headers.etag) return { status: 304, headers };
    return { status: 200, headers, body: { who, origin, version } };
  }

  async function handle(origin, req, res) {
    const call = world.calls.get(req.headers['x-request-id']);
    const owners = ownersOf(req);
    const left = origin === 'away' && call.origin === 'home';
    if (owners.some((name) => name !== call.user)) complain(call, `sent the credentials of ${owners}`);
    if (left && owners.length > 0 && !way.travels) complain(call, 'took credentials to another origin');
    if (way.blocked?.includes(call.user)) complain(call, 'passed the guard');
    req.resume();

    const fault = world.healthy ? undefined : call.faults.shift();
    if (typeof fault === 'number') return res.writeHead(fault).end();
    if (fault === 'abort') call.controller.abort();
    if (fault === 'abort' || fault === 'reset') return req.socket.destroy();
    const size = /^\/meet\/(\d+)/.exec(req.url)?.[1];
    if (size) {
      await new Promise((resolve) => {
        if (meeting.push(resolve) === Number(size)) for (const go of meeting.splice(0)) go();
      });
    }
    const { status, headers, body } = answer(req, owners[0] ?? 'nobody', origin);
    // The answer is already made, so a write may overtake it.
    if (fault === 'late') await sleep(8);
    let bytes = Buffer.from(body ? JSON.stringify(body) : '');
    if (body && req.headers['accept-encoding']?.includes('gzip')) {
      bytes = gzipSync(bytes);
      headers['content-encoding'] = 'gzip';
    }
    res.writeHead(status, {
      ...headers,
      ...(body && { 'content-type': 'application/json', 'content-length': bytes.length }),
    });
    if (fault === 'cut' && body) res.write(bytes.subarray(0, 5), () => res.destroy());
    else res.end(bytes);
  }

  const tls = { ...pki.server, ca: pki.ca, requestCert: true, rejectUnauthorized: false };
  const start = async (origin) => (await serveStream((req, res) => handle(origin, req, res), tls)).url;
  const world = { healthy: false, calls: new Map(), home: await start('home'), away: await start('away') };
  // The third never answers.
  world.replicas = [world.home, await start('home'), (await refusingUrl()).replace('http', 'https')];
  world.tokenUrl = (await serveStream(issueTokens(), pki.server)).url;
  return world;
}
