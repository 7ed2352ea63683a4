// `npm start` shows the default steps at work against a local server. `npm start -- URL` fetches that URL.
import { gzipSync } from 'node:zlib';
import { createClient, defineStep, halt, redactUrl } from 'stepwire';
import { sendJson, sendZeros, serve } from './support/server.js';

const say = (step, text) => console.log(`  ${step.padEnd(9)} ${text}`);

/** Innermost, so it sees each exchange as it goes on the wire. */
const wire = defineStep({
  name: 'wire',
  phase: 'send',
  onResponse({ request, status }) {
    say('wire', `${request.method} ${redactUrl(request.url)} -> ${status}`);
  },
});

const guard = defineStep({
  name: 'guard',
  onHeaders(response) {
    const length = Number(response.headers.get('content-length'));
    if (length > 1e6) throw halt(`${length} bytes is too large`);
  },
});

function narratedClient(baseUrl) {
  return createClient({
    baseUrl,
    redirect: { onRedirect: (next) => say('redirect', `follows to ${redactUrl(next.url)}`) },
    retry: {
      onRetry: ({ attempt, response, error, delay }) =>
        say('retry', `attempt ${attempt} gave ${response?.status ?? error.code}; waits ${delay} ms`),
    },
  }).use(wire);
}

async function describe(response) {
  const { data, headers } = response;
  const { length } = await response.bytes();
  if (response.decompressed) {
    const sent = headers.has('content-length') ? `${headers.get('content-length')} bytes of ` : '';
    say('compress', `undid ${sent}${headers.get('content-encoding')}, giving ${length} bytes`);
  }
  if (data === undefined) return say('decode', 'no body');
  const kind = data instanceof Uint8Array ? 'bytes' : typeof data === 'string' ? 'text' : 'parsed JSON';
  say('decode', `${headers.get('content-type') ?? 'no content-type'}, ${length} bytes, as ${kind}`);
}

async function fetchOne(url) {
  const { ok, response, error } = await narratedClient().safe.get(url);
  if (!ok) {
    console.error(`${error.code}: ${error.message}`);
    process.exitCode = 1;
    return;
  }
  await describe(response);
  const { data } = response;
  if (data === undefined || data instanceof Uint8Array) return;
  console.log(`\n${typeof data === 'string' ? data : JSON.stringify(data, null, 2)}`);
}

async function tour() {
  let tries = 0;
  const server = await serve({
    '/user': (_request, response) => sendJson(response, { id: 7, name: 'Ada' }),
    '/moved': (_request, response) => response.writeHead(302, { location: '/user' }).end(),
    '/flaky': (_request, response) => (++tries === 1 ? response.writeHead(503).end() : sendJson(response, { tries })),
    '/gzip': (_request, response) => {
      const body = gzipSync('onion '.repeat(1000));
      response.writeHead(200, {
        'content-type': 'text/plain',
        'content-encoding': 'gzip',
        'content-length': body.length,
      });
      response.end(body);
    },
    '/huge': (_request, response) => sendZeros(response, 2 ** 30),
  });
  const client = narratedClient(server.url).prepend(guard);
  console.log(`Steps, outermost first: ${client.steps.map((step) => step.name).join(', ')}`);

  const stops = {
    'A redirect': '/moved',
    'A retry': '/flaky',
    'A gzip body': '/gzip',
    JSON: '/user',
    'A guard': '/huge',
  };
  try {
    for (const [title, path] of Object.entries(stops)) {
      console.log(`\n${title}`);
      const { ok, response, error } = await client.safe.get(path);
      if (ok) {
        await describe(response);
        say('data', JSON.stringify(response.data).replace(/(?<=^.{40}).+/, '…'));
      } else if (error.code === 'HALTED') say('guard', `halted the call at its headers: ${error.reason}`);
      else throw error;
    }
  } finally {
    server.close();
  }
}

await (process.argv[2] === undefined ? tour() : fetchOne(process.argv[2]));
