// No library is used: netrc misreads a quoted password and `default`, and netrc-parser depends on a process runner.
import { StepwireError } from '@stepwire/core';

/** A `machine` entry, or the `default` one, which has no `machine`. */
export interface NetrcEntry {
  machine?: string;
  login?: string;
  password?: string;
  account?: string;
  /** The first line whose login or password could not be decoded. */
  garbledLine?: number;
}

const KEYWORD = '(?:machine|default|login|password|account|macdef)';
/**
 * What separates words: white space, including the invisible kinds that a web page or a word processor inserts, and the
 * byte-order mark that is left where two files were joined.
 */
const GAP = String.raw`\s\u200b\u2060`;
const QUOTED = String.raw`"((?:[^"\\]|\\.)*)("?)`;
const WORD = new RegExp(`${QUOTED}|[^${GAP}]+`, 'gs');
/**
 * Matches a value. A value may contain an unusual space, so such a space ends it only before a keyword or the line's
 * end.
 */
const VALUE = new RegExp(
  String.raw`${QUOTED}|[^${GAP}]+(?:[^\S \t\f\v]+(?![${GAP}]|${KEYWORD}(?:[${GAP}]|$))[^${GAP}]+|[\u200b\u2060]+[^${GAP}]+)*`,
  'gis',
);
/** A keyword beside a byte that is not UTF-8, such as the no-break space of Latin-1. */
const GARBLED = new RegExp(String.raw`^${KEYWORD}\uFFFD|\uFFFD${KEYWORD}(?:\uFFFD|$)`, 'i');
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t' };

/**
 * Makes the error for a bad line. It gives the line's number and none of its text, since any word may be a password.
 */
export function brokenLine(path: string, line: number, problem: string): StepwireError {
  return new StepwireError('NETRC', `line ${line} of the netrc file ${path} ${problem}`);
}

/** Decodes the file as UTF-8, or as UTF-16 if it has that byte-order mark or a zero byte in its first character. */
function decode(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || second === 0) return new TextDecoder('utf-16le').decode(bytes);
  if ((first === 0xfe && second === 0xff) || first === 0) return new TextDecoder('utf-16be').decode(bytes);
  return new TextDecoder().decode(bytes);
}

/**
 * Reads the grammar that curl does: keywords in any case, values on the same or a later line, unknown words skipped.
 */
export function parseNetrc(bytes: Uint8Array, path: string): NetrcEntry[] {
  const entries: NetrcEntry[] = [];
  let wanted: { key: 'machine' | 'login' | 'password' | 'account'; line: number } | undefined;
  let inMacro = false;
  for (const [index, text] of decode(bytes)
    .split(/\r*\n|\r/)
    .entries()) {
    const line = index + 1;
    if (text.includes('\0') || text.includes('\x1b')) {
      throw brokenLine(path, line, 'holds a zero byte or a terminal escape code; save the file as plain text');
    }
    if (inMacro) inMacro = text.trim() !== '';
    if (inMacro || /^\s*#/.test(text)) continue;
    for (let at = 0; ; ) {
      const pattern = wanted ? VALUE : WORD;
      pattern.lastIndex = at;
      const [raw, quoted, closed] = pattern.exec(text) ?? [];
      if (raw === undefined) break;
      at = pattern.lastIndex;
      if ((!wanted || wanted.key === 'machine') && GARBLED.test(raw)) {
        throw brokenLine(path, line, 'is not UTF-8 or UTF-16; save the file as UTF-8');
      }
      if (quoted !== undefined && !closed) throw brokenLine(path, line, 'has a quote that is not closed');
      const word = quoted?.replace(/\\(.)/gs, (_escape, letter: string) => ESCAPES[letter] ?? letter) ?? raw;
      if (wanted) {
        const entry = entries.at(-1) ?? {};
        entry[wanted.key] = word;
        if (word.includes('\uFFFD') && wanted.key !== 'account') entry.garbledLine ??= line;
        wanted = undefined;
        continue;
      }
      const key = word.toLowerCase();
      inMacro = key === 'macdef';
      if (inMacro || raw.startsWith('#')) break;
      if (key === 'machine' || key === 'default') entries.push({});
      if (key === 'machine' || key === 'login' || key === 'password' || key === 'account') wanted = { key, line };
    }
  }
  if (wanted) throw brokenLine(path, wanted.line, 'ends with a keyword that has no value');
  return entries;
}
