import { gzipSync } from 'node:zlib';

export const ADAPTERS = ['undici', 'node-http', 'fetch'] as const;
export const READS = ['buffered', 'loop', 'text', 'break', 'into', 'download'] as const;
export const PHASES = ['prepare', 'check', 'call', 'retry', 'read', 'attempt', 'redirect', 'hop', 'send'] as const;
export const FAULTS = [
  ...['none', 'drip', 'reset', 'cut', 'stall', 'early-answer'],
  ...['length-over', 'length-under', 'bad-head', 'bad-chunk', 'endless-headers'],
] as const;

/** Heads that RFC 9112 tells a client to refuse. */
export const BAD_HEADS = [
  'SSH-2.0-OpenSSH\r\n',
  'HTTP/1.1 2x0 OK\r\n',
  'HTTP/1.1 200 OK\r\ncontent-length: -1\r\n',
  'HTTP/1.1 200 OK\r\ncontent-length: 1x\r\n',
  'HTTP/1.1 200 OK\r\ncontent-length: 99999999999999999999999\r\n',
  'HTTP/1.1 200 OK\r\ncontent-length: 1\r\ncontent-length: 2\r\n',
  'HTTP/1.1 200 OK\r\ncontent-length: 1\r\ntransfer-encoding: chunked\r\n',
  'HTTP/1.1 200 OK\r\nna\0me: 1\r\n',
];
/** What follows a chunk's data in place of CRLF and the next size. */
export const BAD_CHUNKS = ['\r\nzz\r\n', '\r\n-1\r\n', '\r\nfffffffffffffffff\r\n', 'xx\r\n', '\r\n\r\n'];

/** Mulberry32, after a mix that keeps neighbouring seeds apart. */
function randomFrom(seed: number) {
  let state = Math.imul(seed ^ (seed >>> 15), 0x85ebca6b);
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

/** Everything about one call, on both sides, from its seed alone. */
export function scenarioOf(seed: number, adapter: string) {
  const random = randomFrom(seed);
  const pick = <const T>(list: readonly T[]) => list[Math.floor(random() * list.length)] as T;
  const fault = pick([...FAULTS, 'none', 'none', 'reset', 'reset', 'cut', 'cut', 'stall']);
  const breaks = fault === 'reset' || fault === 'cut' || fault === 'stall';
  const point = breaks ? pick(['accept', 'request', 'upload', 'silence', 'head', 'body', 'body', 'last']) : undefined;
  const read = pick(READS);
  const method = pick(['GET', 'POST']);
  // Nobody can tell a body that ends with its connection from one that was cut (RFC 9112, section 6.3).
  let framing = pick(breaks && fault !== 'stall' ? ['length', 'chunked'] : ['length', 'chunked', 'close']);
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
    fault,
    point,
    framing,
    /** Where within `point` the fault strikes, or which malformed text is sent. */
    at: random(),
    /** Whether a retry finds the server well again. */
    heals: random() < 0.4,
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

/** Text that differs by seed and by offset, so that swapped, repeated and lost pieces all show. */
export function contentOf({ seed, size }: Scenario) {
  const content = Buffer.alloc(size, `${seed};`);
  for (let offset = 8; offset < size; offset += 997) content.write(`<${offset}>`, offset);
  return content;
}

export const payloadOf = (scenario: Scenario) => (scenario.gzip ? gzipSync(contentOf(scenario)) : contentOf(scenario));

/** The length that a `length-under` answer states. */
export const understated = ({ size, at }: Scenario) => 1 + Math.floor(at * (size - 1));

export const uploadSize = ({ upload }: Scenario) => (upload === undefined ? 0 : upload === 'large' ? 300_000 : 3000);
