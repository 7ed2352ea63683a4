import { gzipSync } from 'node:zlib';
import fc from 'fast-check';

// All text here is Latin-1: one character for each byte on the wire.
const textOf = (pieces: string[], maxLength: number) => fc.string({ unit: fc.constantFrom(...pieces), maxLength });
const rarely = <T>(odd: fc.Arbitrary<T>, usual: T, weight = 3) =>
  fc.oneof({ arbitrary: fc.constant(usual), weight }, { arbitrary: odd, weight: 1 });

/** `trim()` takes 0xA0 for white space, and some patterns take 0x85 for a line break. `\xc3\xa9` is also UTF-8. */
const VISIBLE = [...'aZ09:;,="\\()', '\x80', '\x85', '\xa0', '\xe9', '\xff', '\xc3\xa9', 'HTTP/1.1 100 '];
const phrase = textOf([...VISIBLE, ' ', '\t'], 5);
const space = rarely(textOf([' ', '\t'], 3), '');

const NAMES = ['x-a', 'X-A', 'x-b', 'Set-Cookie', 'etag', 'Content-Disposition', 'location', '1', '__proto__'];
/** RFC 9110, section 5.5: white space around a value is no part of it. */
const field = fc.record({
  name: fc.constantFrom(...NAMES, 'constructor', "!#$%&'*+-.^_`|~"),
  before: rarely(space, ' '),
  value: phrase.map((text) => text.replace(/^[ \t]+|[ \t]+$/g, '')),
  after: space,
});
const fields = (maxLength: number) => fc.array(field, { maxLength });
const reason = fc.oneof(fc.constantFrom('OK', 'Continue', ''), phrase);
const blankLines = rarely(fc.constantFrom('\r\n', '\r\n\r\n', '\r\n\r\n\r\n'), '');

const LOOKALIKES = [
  'HTTP/1.1 100 Continue\r\n\r\n',
  'HTTP/1.1 200 OK\r\n',
  '{"total":100}',
  '123456789100 ',
  '0\r\n\r\n',
];
const piece = fc.oneof(
  { arbitrary: fc.constantFrom(...LOOKALIKES, '\r\n', '\n', '\0\xff'), weight: 12 },
  { arbitrary: fc.uint8Array({ minLength: 1 }).map((bytes) => Buffer.from(bytes).toString('latin1')), weight: 6 },
  { arbitrary: fc.constant('0123456789'.repeat(7000)), weight: 1 },
);
const extension = rarely(fc.constantFrom(';a', ';a=b', ';a="b;\\"c"', ';a=1;b=2', ';a="\xe9"'), '');
const chunk = fc.record({ data: piece, extension, zeros: rarely(fc.nat(3), 0), upper: fc.boolean() });

/** A response that RFC 9112 allows, and the method of its request. */
export const soundResponse = fc.record({
  method: rarely(fc.constantFrom('HEAD', 'POST'), 'GET', 2),
  interim: fc.oneof(
    fc.constant([]),
    fc.array(fc.record({ blankLines, status: fc.constantFrom(100, 100, 102, 103, 199), reason, fields: fields(2) }), {
      maxLength: 8,
    }),
  ),
  blankLines,
  version: rarely(fc.constant('1.0'), '1.1', 7),
  status: rarely(fc.constantFrom(201, 204, 205, 206, 299, 302, 304, 404, 407, 421, 500, 599, 999), 200, 1),
  // `undefined` leaves out the space before it too, which RFC 9112 forbids and every parser reads.
  reason: fc.option(reason, { nil: undefined, freq: 8 }),
  fields: fields(5),
  connection: rarely(fc.constantFrom('close', 'keep-alive', 'Close'), undefined),
  framing: fc.constantFrom('length', 'chunked', 'close'),
  /** How the field that frames the body is written. A tab after it has a test of its own. */
  spelling: fc.record({
    upper: fc.boolean(),
    zeros: rarely(fc.nat(3), 0),
    before: rarely(space, ' '),
    after: rarely(textOf([' '], 3), ''),
  }),
  /** A transfer coding below `chunked`, or alone. */
  coding: rarely(fc.constantFrom('gzip', 'x-unknown'), undefined, 12),
  chunks: fc.array(chunk, { maxLength: 4 }),
  lastExtension: extension,
  trailers: fields(3),
});

export type Sound = typeof soundResponse extends fc.Arbitrary<infer T> ? T : never;

/** A stretch of the wire, and its role there. */
export interface Part {
  role:
    | 'interim'
    | 'blank'
    | 'status'
    | 'field'
    | 'framing'
    | 'head-end'
    | 'size'
    | 'data'
    | 'data-end'
    | 'trailer'
    | 'end';
  text: string;
}

const lineOf = ({ name, before, value, after }) => `${name}:${before}${value}${after}\r\n`;

/** RFC 9112, section 6.1: HTTP/1.0 has no transfer codings, and a 204 has no framing. */
function framingOf({ framing, version, status, coding, spelling, chunks }: Sound) {
  if (status === 204) return { framing: 'none', fields: [] };
  const { upper, zeros, before, after } = spelling;
  const named = (name: string, value: string) => [
    { name: upper ? name.toUpperCase() : name, value: upper ? value.toUpperCase() : value, before, after },
  ];
  if (framing === 'length') {
    const length = chunks.reduce((sum, { data }) => sum + data.length, 0);
    return { framing, fields: named('content-length', '0'.repeat(zeros) + length) };
  }
  if (version === '1.0') return { framing: 'close', fields: [] };
  const codings = [coding, framing === 'chunked' && framing].filter(Boolean).join(', ');
  return { framing, coding, fields: codings ? named('transfer-encoding', codings) : [] };
}

/** The response's parts in order, and what a client must make of them. */
export function write(sound: Sound) {
  const { method, status, reason, connection } = sound;
  const { framing, coding, fields: framers } = framingOf(sound);
  const parts: Part[] = [];
  const add = (role: Part['role'], text: string) => text && parts.push({ role, text });
  for (const each of sound.interim) {
    add('blank', each.blankLines);
    add('interim', `HTTP/1.1 ${each.status} ${each.reason}\r\n${each.fields.map(lineOf).join('')}\r\n`);
  }
  add('blank', sound.blankLines);
  add('status', `HTTP/${sound.version} ${status}${reason === undefined ? '' : ` ${reason}`}\r\n`);
  const others = [...sound.fields];
  if (connection) others.push({ name: 'Connection', before: ' ', value: connection, after: '' });
  for (const each of others) add('field', lineOf(each));
  for (const each of framers) add('framing', lineOf(each));
  add('head-end', '\r\n');

  const hasBody = method !== 'HEAD' && status !== 204 && status !== 304;
  const body = hasBody ? sound.chunks.map(({ data }) => data).join('') : '';
  const chunked = hasBody && framing === 'chunked';
  const zipped = () => ({ data: gzipSync(Buffer.from(body, 'latin1')).toString('latin1'), extension: '', zeros: 0 });
  for (const { data, extension, zeros, upper } of !hasBody ? [] : coding === 'gzip' ? [zipped()] : sound.chunks) {
    const size = '0'.repeat(zeros) + data.length.toString(16);
    if (chunked) add('size', `${upper ? size.toUpperCase() : size}${extension}\r\n`);
    add('data', data);
    if (chunked) add('data-end', '\r\n');
  }
  if (chunked) {
    add('size', `0${sound.lastExtension}\r\n`);
    for (const each of sound.trailers) add('trailer', lineOf(each));
    add('end', '\r\n');
  }
  const pairs = (list) => list.map(({ name, value }) => [name.toLowerCase(), value]);
  return {
    parts,
    coding,
    /** Whether only the end of the connection ends the body. */
    unframed: hasBody && framing === 'close',
    meaning: {
      status,
      statusText: reason ?? '',
      headers: pairs([...others, ...framers]),
      trailers: chunked ? pairs(sound.trailers) : [],
      body,
    },
  };
}
