import fc from 'fast-check';
import type { Part } from './sound';

type Edit = (text: string) => string;
const to = (...texts: string[]): Edit[] => texts.map((text) => () => `${text}\r\n`);
const before = (...lines: string[]): Edit[] => lines.map((line) => (text) => `${line}\r\n${text}`);
const bareLf: Edit[] = [(text) => text.replace(/\r\n$/, '\n')];
const bareCr: Edit[] = [(text) => text.replace(/\r\n$/, '\r')];
const BAD_FIELDS = ['x : 1', 'x', ': 1', 'x\0y: 1', 'x\xe9: 1', 'x: a\0b', 'x: a\x01b', 'x: a\x7fb', 'x: a\rb'];

/** Each way to break a response: the roles of the parts that it may strike, and what it may make of one. */
const DAMAGES = {
  'bare LF': [['interim', 'status', 'field', 'framing', 'head-end', 'size', 'data-end', 'trailer', 'end'], bareLf],
  'bare CR': [['status', 'field', 'framing', 'size', 'data-end', 'trailer'], bareCr],
  'text before the status line': [
    ['status'],
    ['\n', ' ', '\0', 'x\r\n', '\xef\xbb\xbf'].map((junk) => (text) => junk + text),
  ],
  'bad status': [
    ['status'],
    to(
      'HTTP/1.1 2x0 OK',
      'HTTP/1.1 20 OK',
      'HTTP/1.1 2000 OK',
      'HTTP/1.1 1000 OK',
      'HTTP/1.1  200 OK',
      'HTTP/1.1 200OK',
      'HTTP/1.1',
    ),
  ],
  'status below 100': [['status'], to('HTTP/1.1 099 OK', 'HTTP/1.1 000 OK')],
  'bad version': [
    ['status'],
    to('http/1.1 200 OK', 'HTTP/1.2 200 OK', 'HTTP/2.0 200 OK', 'HTTP/11 200 OK', 'ICY 200 OK', 'RTSP/1.0 200 OK'),
  ],
  'control byte in the reason': [['status'], to('HTTP/1.1 200 a\0b', 'HTTP/1.1 200 a\x7fb')],
  'unasked 101': [
    ['status'],
    before('HTTP/1.1 101 Go\r\nconnection: upgrade\r\nupgrade: x\r\n', 'HTTP/1.1 101 Go\r\n'),
  ],
  'framed interim response': [
    ['status'],
    before('HTTP/1.1 100 Go\r\ncontent-length: 3\r\n', 'HTTP/1.1 103 Go\r\ntransfer-encoding: chunked\r\n'),
  ],
  'bad field': [['field', 'framing', 'head-end'], before(...BAD_FIELDS)],
  'bad trailer': [['trailer', 'end'], before(...BAD_FIELDS)],
  'folded field': [['head-end', 'end'], before('x: a\r\n b', 'x: a\r\n\tb', 'x:\r\n b')],
  'bad length': [
    ['framing'],
    to(
      ...['-1', '+1', '1x', '0x1', '1 1', '1, 1', '', '1.0', '9'.repeat(23)].map((value) => `content-length: ${value}`),
    ),
  ],
  'second framing': [
    ['framing'],
    [(text) => text + text, ...before('content-length: 1', 'transfer-encoding: chunked')],
  ],
  'odd codings': [
    ['framing'],
    to(
      ...['identity', 'chunked, gzip', 'chunked, chunked', 'chunked,', ',chunked', 'chunked;a=b', 'xchunked', ''].map(
        (value) => `transfer-encoding: ${value}`,
      ),
    ),
  ],
  'framing in a trailer': [['end'], before('content-length: 1', 'transfer-encoding: chunked')],
  'bad chunk size': [['size'], to('zz', '-1', '+1', '0x1', '', ' 1', '1 1', 'f'.repeat(17), '1;a\0', '1;a="b')],
  'padded chunk size': [['size'], [(text) => text.replace(/[;\r]/, ' $&')]],
  'long chunk': [['data-end'], to('x', 'xx', '\r\n')],
  'lost part': [['head-end', 'size', 'data', 'data-end'], [() => '']],
  'huge field': [['head-end'], before(`x: ${'a'.repeat(300_000)}`)],
} satisfies Record<string, [Part['role'][], Edit[]]>;

/** `part` and `edit` choose among those that there are. */
export const damage = fc.record({
  kind: fc.constantFrom(...(Object.keys(DAMAGES) as (keyof typeof DAMAGES)[])),
  part: fc.nat(20),
  edit: fc.nat(89),
});

/** The parts after the damage, or `undefined` if the response has none that it strikes. */
export function damaged(parts: Part[], { kind, part, edit }) {
  const [roles, edits] = DAMAGES[kind];
  const targets = parts.filter(({ role }) => roles.includes(role));
  const target = targets[part % targets.length];
  return (
    target && parts.map((each) => (each === target ? { ...each, text: edits[edit % edits.length](each.text) } : each))
  );
}
