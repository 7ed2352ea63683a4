import { Readable } from 'node:stream';
import { uploadSize } from './content';
import { harmsConnection } from './http2';
import type { Scenario } from './scenario';

/** Short limits go only to calls that would otherwise wait for ever, so a slow machine fails no other call. */
export function timeoutOf({ adapter, fault, point, step, seed }: Scenario) {
  if (step?.sin === 'hang') return { total: 150 };
  // A flipped bit may lengthen a TLS record, whose end then never comes.
  if (fault === 'flip') return { connect: 300, headers: 300, idle: 300 };
  if (fault === 'stall') return seed % 3 ? { connect: 100, headers: 100, idle: 100 } : { total: 150 };
  // Node's fetch can miss a connection that closes as it opens, and then only a timeout ends the call.
  return adapter === 'fetch' && point === 'accept' ? { headers: 500, idle: 500 } : undefined;
}

function uploadOf(scenario: Scenario) {
  const size = uploadSize(scenario);
  const stream = () => Readable.from([1, 2, 3].map(() => Buffer.alloc(size / 3, 'u')));
  if (scenario.upload === 'stream') return stream();
  if (scenario.upload === 'reopened') return stream;
  return size ? Buffer.alloc(size, 'u') : undefined;
}

function connectionOf(scenario: Scenario, server) {
  const { seed, proxy, redirects } = scenario;
  const { ca } = server;
  const http2 = [scenario, ...redirects].some(({ protocol }) => protocol === 'h2');
  // Each server name has its own pool. The shared one changes, as nghttp2 drops a peer after 1000 quick resets.
  const name = harmsConnection(scenario) ? `seed-${seed}` : `shared-${Math.floor(seed / 1000)}`;
  return {
    tls: { ca, ...(http2 && { servername: `${name}.faults.test` }) },
    ...(http2 && { http2 }),
    ...(proxy && { proxy: { url: server.proxyOf(scenario), ...(proxy === 'https' && { tls: { ca } }) } }),
  };
}

/** The options of the scenario's call, apart from its steps and signal. */
export function optionsOf(scenario: Scenario, server) {
  return {
    method: scenario.method,
    body: uploadOf(scenario),
    timeout: timeoutOf(scenario),
    ...(!scenario.retries && { retry: false }),
    // fetch takes no such options, and trusts the authority through NODE_EXTRA_CA_CERTS.
    ...(scenario.adapter !== 'fetch' && connectionOf(scenario, server)),
  };
}
