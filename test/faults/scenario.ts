import { type Dice, diceOf } from './random';

export const ADAPTERS = ['undici', 'node-http', 'fetch'] as const;
export const READS = ['buffered', 'buffered', 'loop', 'text', 'break', 'into', 'download'] as const;
export const PHASES = ['prepare', 'check', 'call', 'retry', 'read', 'attempt', 'redirect', 'hop', 'send'] as const;

const BREAKS = ['reset', 'reset', 'reset', 'cut', 'cut', 'cut', 'stall', 'stall'];
const SOUND = ['none', 'none', 'none', 'drip'];
const COMMON = [...SOUND, ...BREAKS, 'early-answer', 'length-over', 'length-under', 'endless-headers'];
const FAULTS = {
  http: [...COMMON, 'bad-head', 'bad-chunk'],
  https: [...COMMON, 'bad-head', 'bad-chunk', 'bad-certificate', 'not-tls'],
  h2: [...COMMON, 'refused-stream', 'refused-stream', 'goaway'],
};
const ORIGIN_POINTS = ['accept', 'request', 'upload', 'silence', 'head', 'body', 'body', 'last'];
/** Before the proxy's answer, within it, and within the bytes that it passes on from the origin. */
const PROXY_POINTS = ['accept', 'greeting', 'grant', 'tunnel', 'tunnel', 'tunnel'];
/** How the origin treats a download that resumes. The last two have a new edition of the file by then. */
const RANGES = ['exact', 'exact', 'rounded', 'short', 'ignored', 'refused', 'no-validator', 'changed', 'careless'];

/** Whether the fault stops a connection or a stream that was sound until then. */
export const breaks = (fault: string) => BREAKS.includes(fault);

/** The way to the answer: a proxy, the redirects before it, and the protocol of each. */
function routeOf({ random, pick }: Dice, adapter: string) {
  const protocol = () => {
    const picked = pick(['http', 'http', 'http', 'https', 'h2', 'h2']);
    return picked === 'h2' && adapter !== 'undici' ? pick(['http', 'https']) : picked;
  };
  const redirect = () => ({
    protocol: protocol(),
    status: pick([301, 302, 303, 307, 307, 308]),
    body: pick(['empty', 'whole', 'whole', 'cut', 'stall']),
  });
  return {
    protocol: protocol(),
    proxy: adapter !== 'fetch' && random() < 0.3 ? pick(['http', 'http', 'https', 'socks5', 'socks5']) : undefined,
    redirects: Array.from({ length: random() < 0.2 ? pick([1, 1, 2]) : 0 }, redirect),
  };
}

/** The one thing that goes wrong on the network, and where. */
function faultOf({ random, pick }: Dice, { protocol, proxy, redirects }: ReturnType<typeof routeOf>, resumes: boolean) {
  if (resumes) {
    const fault = pick(BREAKS);
    return { site: 'origin', fault, point: pick(['body', 'body', 'body', 'last']) };
  }
  if (proxy && random() < 0.5) {
    // Only TLS can tell that a byte was changed.
    const sealed = [{ protocol }, ...redirects].every((hop) => hop.protocol !== 'http');
    const fault = pick([...BREAKS, 'drip', 'refusal', 'refusal', 'garbage', ...(sealed ? ['flip', 'flip'] : [])]);
    return {
      site: 'proxy',
      fault,
      point: fault === 'flip' ? 'tunnel' : breaks(fault) ? pick(PROXY_POINTS) : undefined,
    };
  }
  const fault = pick(FAULTS[protocol]);
  return { site: 'origin', fault, point: breaks(fault) ? pick(ORIGIN_POINTS) : undefined };
}

/** Everything about one call, on both sides, from its seed alone. */
export function scenarioOf(seed: number, adapter: string) {
  const dice = diceOf(seed);
  const { random, pick } = dice;
  const route = routeOf(dice, adapter);
  const ranges = random() < 0.08 ? pick(RANGES) : undefined;
  let { site, fault, point } = faultOf(dice, route, ranges !== undefined);
  // fetch keeps a stalled handshake for 10 s after an abort, and the run would have to wait for that.
  if (adapter === 'fetch' && route.protocol === 'https' && fault === 'stall' && point === 'accept') point = 'request';
  const read = ranges ? 'download' : pick(READS);
  const method = ranges ? 'GET' : pick(['GET', 'POST']);
  // Nobody can tell a body that ends with its connection from one that was cut (RFC 9112, section 6.3).
  const mustBeFramed = ranges || route.protocol === 'h2' || (point && fault !== 'stall');
  let framing = pick(mustBeFramed ? ['length', 'chunked'] : ['length', 'chunked', 'close']);
  if (fault.startsWith('length-')) framing = 'length';
  if (fault === 'bad-chunk') framing = 'chunked';
  // After these the connection is spoilt, and a client that reused it would fail another scenario's call.
  const spoils = fault === 'length-under' || fault === 'early-answer' || framing === 'close';
  const hook = pick(['before', 'after', 'onRequest', 'onHeaders', 'onChunk', 'onResponse', 'onError', 'onEnd']);
  const sin = pick(['throw', 'reject', 'hang', ...(hook === 'before' || hook === 'after' ? ['forget'] : [])]);
  return {
    seed,
    adapter,
    method,
    read,
    ...route,
    ranges,
    site,
    fault,
    point,
    /** On HTTP/2, `chunked` stands for a body of no stated length. */
    framing,
    /** Where within `point` the fault strikes, or which malformed text is sent. */
    at: random(),
    /** Whether a break takes the layer below with it: TLS gets no close_notify, and HTTP/2 loses the connection. */
    abrupt: random() < 0.5,
    /** Whether the next try finds all well again. */
    heals: random() < (ranges ? 0.75 : 0.4),
    retries: random() < 0.75,
    close: random() < 0.2 || spoils,
    size: pick([2, 17, 300, 300, 5000, 5000, 70_000, 200_000]),
    gzip: random() < 0.2 && read !== 'download' && fault !== 'length-under',
    upload: method === 'POST' ? pick(['bytes', 'large', 'stream', 'reopened']) : undefined,
    abort:
      random() < 0.25
        ? { on: pick(['start', 'ticks', 'time', 'request', 'answer', 'chunk']), after: pick([0, 1, 3, 9, 30]) }
        : undefined,
    step: random() < 0.25 ? { phase: pick(PHASES), hook, sin } : undefined,
  };
}

export type Scenario = ReturnType<typeof scenarioOf>;

/** The method after `hop` redirects (RFC 9110, section 15.4). */
export const methodAt = ({ method, redirects }: Scenario, hop: number) =>
  redirects.slice(0, hop).every(({ status }) => status >= 307) ? method : 'GET';
