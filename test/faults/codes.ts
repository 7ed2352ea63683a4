import { methodAt, type Scenario } from './scenario';

const EITHER = ['NETWORK', 'TRUNCATED'];

function proxyCodes({ fault, point, proxy, protocol, redirects }: Scenario) {
  if (fault === 'drip' || fault === 'stall') return [];
  if (fault === 'flip') return ['TLS', ...EITHER];
  // The end of a tunnel cannot be told from the end of the origin's connection, and a reset may overtake the grant.
  if (point === 'tunnel') return fault === 'reset' ? ['PROXY', ...EITHER] : EITHER;
  // The first hop meets the fault. docs/reference/proxies.md: an http proxy answers a forwarded request as an origin would.
  const forwarded = proxy !== 'socks5' && (redirects[0]?.protocol ?? protocol) === 'http';
  if (!forwarded) return ['PROXY'];
  return fault === 'refusal' ? ['STATUS'] : ['PROXY', 'NETWORK'];
}

function originCodes({ fault, point, proxy, protocol }: Scenario) {
  const inBody = point === 'body' || point === 'last';
  if (fault === 'bad-certificate' || fault === 'not-tls') return ['TLS'];
  // Node drops what it has not yet handed over when an HTTP/2 stream is reset.
  if (fault === 'cut' && protocol !== 'h2') return inBody ? ['TRUNCATED'] : ['NETWORK'];
  // A reset may overtake the bytes before it, a proxy's grant among them.
  if (fault === 'reset' && point === 'accept' && proxy) return ['NETWORK', 'PROXY'];
  if (fault === 'reset' || fault === 'cut') return inBody ? EITHER : ['NETWORK'];
  if (fault === 'length-over') return protocol === 'h2' ? EITHER : ['TRUNCATED'];
  if (fault === 'bad-head' || fault === 'endless-headers' || fault === 'refused-stream') return ['NETWORK'];
  // An HTTP/2 stream has an end for each direction, so an early answer harms nothing.
  if (fault === 'early-answer') return protocol === 'h2' ? [] : EITHER;
  return fault === 'bad-chunk' || fault === 'length-under' ? EITHER : [];
}

/** Whether a redirect asks again for a body that can be read only once. */
export const needsSpentBody = (scenario: Scenario) =>
  scenario.upload === 'stream' && scenario.redirects.length > 0 && methodAt(scenario, 1) === 'POST';

/** The codes that the scenario's route and fault may cause. */
export function faultCodes(scenario: Scenario) {
  const codes = scenario.site === 'proxy' ? proxyCodes(scenario) : originCodes(scenario);
  return needsSpentBody(scenario) ? [...codes, 'BODY_NOT_REPLAYABLE'] : [...codes];
}
