// The parsers that are not exported are reached by path: a socket for each case would allow far fewer cases.
import { BlockList } from 'node:net';
import fc from 'fast-check';
import { createHeaders, parseMediaType, redactUrl } from 'stepwire/core';
import { describe, expect, test } from 'vitest';
import { retryAfter } from '../../packages/lib/common/src/retry-after';
import { bypasses } from '../../packages/lib/net-options/src/no-proxy';
import { parseChallenges } from '../../packages/steps/auth/src/challenges';
import { parseNetrc } from '../../packages/steps/auth/src/netrc-format';
import { decodeEntry, decodeIndex, encodeEntry, encodeIndex } from '../../packages/steps/cache/src/format';
import { nameFromDisposition } from '../../packages/steps/download/src/filename';
import { nextLink } from '../../packages/steps/streams/src/link-header';

const holds = (...args) => fc.assert(fc.property(...args), { seed: 8, numRuns: 500 });

const madeOf = (pieces, sizes) => fc.string({ unit: fc.constantFrom(...pieces), ...sizes });
const word = madeOf('abcxyz', { minLength: 1, maxLength: 6 });
const token = madeOf("abcxyz019!#$%&'+.^_`|~-", { minLength: 1, maxLength: 6 });
const space = fc.constantFrom('', ' ', '\t ');
/** Valid in a header, and thick with delimiters and with the words of one grammar. */
const noise = (...words) => madeOf([...'"\\,;=<>/*%\'.: \ta1é', ...words, ...words], { maxLength: 24, size: 'max' });
const parameters = fc.uniqueArray(fc.tuple(token, noise()), { selector: ([name]) => name, maxLength: 4 });
const quote = (value) => `"${value.replace(/["\\]/g, '\\$&')}"`;
const write = (pairs) => pairs.map(([name, value]) => `${name.toUpperCase()}=${quote(value)}`);
const hex = (bytes) => Buffer.from(bytes).toString('hex');

function codeOf(run) {
  try {
    run();
    return 'none';
  } catch (error) {
    return error.code;
  }
}

describe('a media type', () => {
  test('is read as it was written', () => {
    holds(token, token, parameters, space, (type, subtype, pairs, gap) => {
      const header = [`${type}/${subtype}`.toUpperCase(), ...write(pairs)].join(`${gap};${gap}`);
      expect(parseMediaType(header)).toEqual({ essence: `${type}/${subtype}`, parameters: new Map(pairs) });
    });
  });

  test('that is malformed gives nothing, or a type that can be written and read again', () => {
    holds(fc.constantFrom('', 'a/b;'), noise('text/html', ';charset=', '*/*'), (start, rest) => {
      const type = parseMediaType(start + rest);
      if (type) expect(parseMediaType([type.essence, ...write([...type.parameters])].join(';'))).toEqual(type);
    });
  });
});

describe('Retry-After', () => {
  const wait = (value, date) => retryAfter(createHeaders({ 'retry-after': value, date }));

  test('gives seconds as milliseconds', () => {
    holds(fc.nat(), (seconds) => wait(String(seconds)) === seconds * 1000);
  });

  test("gives the time from the server's date, in each of the three date forms", () => {
    const moment = fc.integer({ min: 1e9, max: 2e9 }).map((seconds) => new Date(seconds * 1000));
    const weekday = new Intl.DateTimeFormat('en', { weekday: 'long', timeZone: 'UTC' });
    holds(moment, moment, (now, then) => {
      const [name, day, month, year, time] = then.toUTCString().replace(',', '').split(' ');
      for (const form of [
        then.toUTCString(),
        `${weekday.format(then)}, ${day}-${month}-${year.slice(2)} ${time} GMT`,
        `${name} ${month} ${day.replace(/^0/, ' ')} ${time} ${year}`,
      ]) {
        expect(wait(form, now.toUTCString())).toBe(Math.max(0, then - now));
      }
    });
  });

  test('is never negative or NaN', () => {
    const value = fc.oneof(noise('Sun, ', '06 Nov 1994', ' 08:49:37 GMT'), fc.double().map(String));
    holds(value, value, (given, date) => (wait(given, date) ?? 0) >= 0);
  });
});

describe('Link', () => {
  const next = (link) => nextLink({ url: 'http://a.test/', headers: createHeaders({ link }) });

  test('gives the first next link, whatever the parameters hold and however the fields are split', () => {
    const link = fc.record({
      target: madeOf('/a?=,;"&'),
      rel: fc.constantFrom('next', 'NEXT', '"last next"', 'prev', '"nextish"'),
      title: noise('rel=next', ', </decoy>; rel="next"'),
    });
    holds(fc.array(link, { maxLength: 4 }), space, fc.boolean(), (links, gap, split) => {
      const fields = links.map(({ target, rel, title }) => `<${target}>${gap};title=${quote(title)};${gap}rel=${rel}`);
      const expected = links.find(({ rel }) => /\bnext\b/i.test(rel))?.target;
      expect(next(split ? fields : fields.join(`${gap},${gap}`))).toBe(expected);
    });
  });

  test('that is malformed fails only with BAD_PAGE, and only if it mentions a next page', () => {
    holds(fc.constantFrom('', '</a>;'), noise('</b>', 'rel=next', ';anchor=', 'http://['), (start, rest) => {
      expect(rest.includes('next') ? ['none', 'BAD_PAGE'] : ['none']).toContain(codeOf(() => next(start + rest)));
    });
  });
});

describe('Content-Disposition', () => {
  const extended = (name) => `filename*=UTF-8''${hex(name).replace(/../g, '%$&')}`;

  test('gives a harmless name unchanged, and prefers filename*', () => {
    holds(madeOf([..."a1 ;=,%'(é日😀", '%41']), noise('; filename=decoy'), (middle, other) => {
      const name = `x${middle}.txt`;
      // Servers percent-encode `filename` too, so a name that holds an escape has to be sent that way.
      const sent = /%[\da-f]{2}/.test(name) ? encodeURIComponent(name) : Buffer.from(name).toString('latin1');
      const plain = `filename=${quote(sent)}`;
      expect(nameFromDisposition(`attachment; title=${quote(other)}; ${plain}`)).toBe(name);
      expect(nameFromDisposition(`attachment; filename=${quote(other)}; ${extended(name)}`)).toBe(name);
    });
  });

  test('never gives a path, a hidden file, a device or more than 255 bytes', () => {
    const name = madeOf([...'./\\ -:\0\n\u202ea', '..', 'nul', 'COM1', '.tar.gz', '日'.repeat(84), ' '.repeat(250)]);
    const header = fc.oneof(
      name.map(extended),
      noise('..', 'con', "*=utf-8''", '%00').map((rest) => `filename=${rest}`),
    );
    holds(header, (given) => {
      const found = nameFromDisposition(given) ?? 'none';
      expect(found).not.toMatch(/^$|^[.\s-]|[.\s]$|[/\\<>:"|?*\p{Cc}\u202e]|^(?:nul|con|com1) *(?:\.|$)/iu);
      expect(Buffer.byteLength(found)).toBeLessThanOrEqual(255);
    });
  });
});

describe('netrc', () => {
  test('is read as it was written, in any encoding and layout', () => {
    const value = madeOf([...'a "\\#\n\r\té😀', 'machine', 'macdef', 'default']);
    const entries = fc.array(fc.record({ machine: word, login: value, password: value }), { maxLength: 3 });
    const gap = fc.constantFrom(' ', '\t', '\n', '\r\n', '\r', '\n# "comment\n');
    const encode = fc.constantFrom(
      (text) => Buffer.from(text),
      (text) => Buffer.from(`\ufeff${text}`),
      (text) => Buffer.from(text, 'utf16le'),
      (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
    );
    const quoted = (text) => quote(text).replaceAll('\n', '\\n').replaceAll('\r', '\\r');
    holds(entries, gap, encode, (entries, gap, encode) => {
      const words = entries.flatMap(Object.entries).flatMap(([key, text]) => [key, quoted(text)]);
      expect(parseNetrc(encode(words.join(gap)), 'file')).toEqual(entries);
    });
  });

  test('that is broken fails only with NETRC, which quotes none of it', () => {
    const text = noise('machine ', ' password ', 'macdef ', '\n', '#', 'hunter2').map((each) => Buffer.from(each));
    holds(fc.oneof(text, fc.uint8Array()), (bytes) => {
      try {
        parseNetrc(bytes, 'file');
      } catch (error) {
        expect(error).toMatchObject({ code: 'NETRC', message: expect.not.stringContaining('hunter2') });
      }
    });
  });
});

describe('WWW-Authenticate', () => {
  test('gives each challenge its own parameters', () => {
    holds(fc.array(fc.tuple(word, parameters), { maxLength: 3 }), space, (challenges, gap) => {
      const written = challenges.map(([scheme, pairs]) => `${scheme.toUpperCase()} ${write(pairs).join(`${gap},`)}`);
      const expected = challenges.map(([scheme, pairs]) => ({ scheme, params: new Map(pairs) }));
      expect(parseChallenges(written.join(`,${gap}`))).toEqual(expected);
    });
  });

  test('keeps a sound challenge, whatever follows it', () => {
    holds(noise('Digest ', 'nonce=', 'realm="'), (rest) => {
      const [first] = parseChallenges(`Digest nonce="n", Other realm=r, ${rest}`);
      expect(first).toEqual({ scheme: 'digest', params: new Map([['nonce', 'n']]) });
    });
  });
});

describe('no_proxy', () => {
  test('lets a name cover itself and its subdomains, on its port if it has one', () => {
    const labels = fc.array(fc.constantFrom('a', 'b', 'ab'), { minLength: 1, maxLength: 3 });
    const lead = fc.constantFrom('', '.', '*.');
    holds(labels, labels, lead, fc.constantFrom('', ':80', ':81'), (name, host, lead, port) => {
      const covered = host.slice(-name.length).join() === name.join() && port !== ':81';
      const list = `other.test, ${lead}${name.join('.').toUpperCase()}${port}`;
      expect(bypasses(list, new URL(`http://${host.join('.')}/`))).toBe(covered);
    });
  });

  test.each([
    ['ipv4', 32, (digits) => Buffer.from(digits, 'hex').join('.')],
    ['ipv6', 128, (digits) => digits.match(/..../g).join(':')],
  ])("agrees with Node's BlockList on %s ranges", (family, bits, format) => {
    const show = (value) => format(value.toString(16).padStart(bits / 4, '0'));
    holds(fc.bigInt(0n, 2n ** BigInt(bits) - 1n), fc.nat(bits), fc.nat(bits - 1), (network, prefix, flipped) => {
      const address = show(network ^ (1n << BigInt(flipped)));
      const range = new BlockList();
      range.addSubnet(show(network), prefix, family);
      const url = new URL(`http://${family === 'ipv6' ? `[${address}]` : address}/`);
      expect(bypasses(`${show(network)}/${prefix}`, url)).toBe(range.check(address, family));
    });
  });

  test('keeps a sound entry, whatever comes before it', () => {
    const host = fc.constantFrom('a.test', '127.0.0.1', '[::1]');
    holds(noise('::', '[', ']', '1.2.3.4', '/999', 'ffff:'), host, (junk, host) =>
      bypasses(`${junk},${host}`, new URL(`http://${host}/`)),
    );
  });
});

describe('redactUrl', () => {
  const secret = madeOf("a1:@%=;!$'.é ").map((part) => `SECRET${part}SECRET`);

  test('hides a password, even one that makes the URL invalid', () => {
    const user = fc.oneof(word, fc.constantFrom('', 'ada@a.test'));
    holds(user, secret, madeOf('/?#\\', { maxLength: 1 }), (user, password, raw) => {
      fc.pre(raw === '' || !user.includes('@'));
      expect(redactUrl(`https://${user}:${password}${raw}SECRET@a.test/path`)).toBe(
        `https://${user}:[redacted]@a.test/path`,
      );
    });
  });

  test('hides a token-like value wherever it stands, and nothing else', () => {
    const name = fc.constantFrom('access_token', 'apiKey', 'X-Amz-Signature', 'code', 'user[password]');
    const lead = fc.constantFrom('?', '#', '?a=1&', '?a&', '?a=1#', ';v=1?', '?next=/b?', '?a=1;');
    holds(lead, name, secret, word, (lead, name, value, other) => {
      const url = (shown) => `https://a.test/path${lead}${name}=${shown}&page=${other}`;
      expect(redactUrl(url(value))).toBe(url('[redacted]'));
    });
  });

  test('takes any text, and leaves alone what has no place for a secret', () => {
    holds(noise('http://', '@', '?', '&', '#', 'key'), (text) => {
      const shown = redactUrl(text);
      expect(shown === text || (/@|key/.test(text) && shown.includes('[redacted]'))).toBe(true);
    });
  });
});

describe('a cache record', () => {
  const entry = fc.record({
    status: fc.integer({ min: 200, max: 999 }),
    statusText: fc.string({ unit: 'binary' }),
    headers: fc.array(fc.tuple(fc.oneof(token, fc.constant('set-cookie')), noise())).map((list) => createHeaders(list)),
    decompressed: fc.boolean(),
    requestTime: fc.maxSafeNat(),
    responseTime: fc.maxSafeNat(),
    body: fc.uint8Array(),
  });
  const index = fc.record({ generation: word, varies: fc.array(fc.array(token)), until: fc.maxSafeNat() });
  const plain = (each) => ({ ...each, headers: [...each.headers] });

  test('is read as it was written, and never as the other kind', () => {
    holds(fc.string(), entry, index, (key, entry, index) => {
      expect(plain(decodeEntry(key, encodeEntry(key, entry)))).toEqual(plain(entry));
      expect(decodeIndex(key, encodeIndex(key, index))).toEqual(index);
      expect(() => decodeEntry(key, encodeIndex(key, index))).toThrow('no entry');
      expect(() => decodeIndex(key, encodeEntry(key, entry))).toThrow('no index');
    });
  });

  test('is refused when cut, changed in one bit or found under another key', () => {
    holds(word, entry, fc.nat(), fc.nat(7), (key, entry, position, bit) => {
      const bytes = encodeEntry(key, entry);
      const at = position % bytes.length;
      const refusal = /no cache record|version|checksum/;
      expect(() => decodeEntry(`${key}x`, bytes)).toThrow(refusal);
      expect(() => decodeEntry(key, bytes.subarray(0, at))).toThrow(refusal);
      bytes[at] ^= 1 << bit;
      expect(() => decodeEntry(key, bytes)).toThrow(refusal);
    });
  });
});
