import { type Buffer, isUtf8 } from 'node:buffer';
import { type HttpHeaders, receivedHeaders } from '@stepwire/core';
import { filenamesOf } from '@stepwire/lib-common';

const FIELD = /^([!#$%&'*+.^`|~\w-]+)[\t ]*:(.*)$/s;

/** Parses a part's header lines, as UTF-8 if they are valid and otherwise as Latin-1. A malformed line is left out. */
export function parsePartHeaders(lines: readonly Buffer[]): HttpHeaders {
  const unfolded: string[] = [];
  for (const bytes of lines) {
    // RFC 9110, section 5.5: a stray CR or NUL becomes a space.
    const line = bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1').replace(/[\r\0]/g, ' ');
    unfolded.push(/^[\t ]/.test(line) ? `${unfolded.pop() ?? ''} ${line.trimStart()}` : line);
  }
  return receivedHeaders(
    unfolded.flatMap(
      (line) =>
        FIELD.exec(line)
          ?.slice(1)
          .map((text) => text.trim()) ?? [],
    ),
  );
}

/** A part's `Content-Length`, or `Infinity` if it has none that makes sense. */
export function statedLength(headers: HttpHeaders): number {
  const value = headers.get('content-length') ?? '';
  return /^\d{1,15}$/.test(value) ? Number(value) : Number.POSITIVE_INFINITY;
}

/** Decodes the value of `filename*` (RFC 8187). A plain `filename` is not decoded, since a form's may hold a `%`. */
export function extendedFilename(value: string | undefined): string | undefined {
  return value === undefined ? undefined : filenamesOf(`filename*=${value}`)[0];
}
