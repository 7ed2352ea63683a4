import { parseMediaType, StepwireError } from '@stepwire/core';

/** The grammar of a boundary (RFC 2046, section 5.1.1). */
const VALID = /^[\w'()+,./:=? -]{0,69}[\w'()+,./:=?-]$/;

/**
 * Chooses the boundary: the one that `type` states, or else `own`, or else a random one. Also gives the `content-type`
 * that announces it, and whether `type` had stated it.
 */
export function chooseBoundary(type: string, own?: string): { boundary: string; type: string; stated: boolean } {
  const parsed = parseMediaType(type);
  if (!parsed?.essence.startsWith('multipart/')) {
    throw new StepwireError(
      'INVALID_OPTION',
      `a multipart body cannot be sent as ${JSON.stringify(type)}; remove the content-type header, or give a multipart/* one`,
    );
  }
  const stated = parsed.parameters.get('boundary');
  if (stated !== undefined && VALID.test(stated)) return { boundary: stated, type, stated: true };
  if (/;\s*boundary\s*=/i.test(type.replace(/"[^"]*"/g, ''))) {
    throw new StepwireError(
      'INVALID_OPTION',
      "the boundary in content-type must be 1 to 70 letters, digits or '()+_,-./:=?; leave it out to get a random one",
    );
  }
  const boundary = own ?? randomBoundary();
  const written = /^[\w'+.-]+$/.test(boundary) ? boundary : `"${boundary}"`;
  return { boundary, type: `${type.replace(/[;\s]+$/, '')}; boundary=${written}`, stated: false };
}

function randomBoundary(): string {
  const random = Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, '0'));
  return `stepwire-${random.join('')}`;
}

/**
 * Makes a function that takes one part's chunks in order. It throws if a line starts with `boundary`, because the
 * server would read that line as the start of another part.
 */
export function watchBoundary(boundary: string, label: string): (chunk: Uint8Array) => void {
  const decoder = new TextDecoder('latin1');
  let tail = '\n';
  return (chunk) => {
    for (let at = 0; at < chunk.length; at += 65536) {
      const text = tail + decoder.decode(chunk.subarray(at, at + 65536));
      if (text.includes(`\n--${boundary}`) || text.includes(`\r--${boundary}`)) {
        throw new StepwireError(
          'BODY_FAILED',
          `${label} contains the boundary; leave it out of content-type to get a random one`,
        );
      }
      tail = text.slice(-boundary.length - 2);
    }
  };
}
