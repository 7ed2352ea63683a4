import { gzipSync } from 'node:zlib';
import { reply, serve } from '#support/server';

/** A server for runtimes/calls.cjs, and for a token, a cookie and a cached response. It never answers /silent. */
export function serveCalls() {
  let flaky = 0;
  const json = { 'content-type': 'application/json' };
  return serve((request, response, { body }) => {
    const answers = {
      '/hello': () => reply(200, gzipSync('{"hello":"world"}'), { ...json, 'content-encoding': 'gzip' }),
      '/echo': () => reply(200, body, json),
      '/flaky': () => reply(++flaky % 2 ? 503 : 200),
      '/token': () => reply(200, { access_token: 't', token_type: 'bearer' }),
      '/whoami': () => reply(200, request.headers.authorization),
      '/login': () => reply(200, '', { 'set-cookie': 'session=7' }),
      '/fresh': () => reply(200, request.headers.cookie, { 'cache-control': 'max-age=3600' }),
    };
    answers[request.url]?.()(request, response);
  });
}
