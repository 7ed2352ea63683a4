// http-link-header throws at one malformed link, or takes the next for its parameter, and the later pages would be lost.
import { type HttpResponse, StepwireError } from '@stepwire/core';
import { parseUrl } from '@stepwire/lib-common';

const TARGET = /[\s,]*<([^<>]*)>/y;
const PARAMETER = /\s*;\s*([^\s=;,"]*)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^;,"]*)))?/y;

/** The target of the first link with the relation `next` (RFC 8288, appendix B), as it was written. */
export function nextLink(response: HttpResponse): string | undefined {
  let unread = false;
  for (const field of response.headers.getAll('link')) {
    let position = 0;
    const take = (pattern: RegExp): RegExpExecArray | null => {
      pattern.lastIndex = position;
      const match = pattern.exec(field);
      if (match) position = pattern.lastIndex;
      return match;
    };
    for (let target = take(TARGET); target; target = take(TARGET)) {
      const parameters = new Map<string, string>();
      for (let match = take(PARAMETER); match; match = take(PARAMETER)) {
        const name = (match[1] ?? '').toLowerCase();
        // Section 3.3: only the first rel counts.
        if (!parameters.has(name)) parameters.set(name, match[2]?.replace(/\\(.)/g, '$1') ?? match[3] ?? '');
      }
      const relations = parameters.get('rel')?.toLowerCase().split(/\s+/);
      if (relations?.includes('next') && isAbout(response.url, parameters.get('anchor')))
        return trimSpace(target[1] ?? '');
    }
    unread ||= /next/i.test(field.slice(position));
  }
  // To take it for the last page would give a short list.
  if (!unread) return undefined;
  const message = 'the Link header mentions a next page but is malformed; the option "next" can read it instead';
  throw new StepwireError('BAD_PAGE', message, { response });
}

/** `trim` would also take the byte 0xA0, in which `à` ends. */
function trimSpace(text: string): string {
  return /[^\t ](?:.*[^\t ])?/s.exec(text)?.[0] ?? '';
}

/** Section 3.2: an anchor makes it a link of another resource. */
function isAbout(url: string, anchor: string | undefined): boolean {
  return !anchor || parseUrl(anchor, url)?.href === new URL(url).href;
}

/**
 * A link that was taken from a header has a byte for each character, and servers put raw UTF-8 there. Other bytes go
 * back as they came.
 */
export function asWritten(link: string, response: HttpResponse): string {
  const isRaw = /[\x80-\xff]/.test(link) && [...response.headers].some(([, value]) => value.includes(link));
  return isRaw ? link.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`) : link;
}
