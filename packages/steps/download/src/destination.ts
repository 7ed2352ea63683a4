import { fileURLToPath } from 'node:url';
import { isUrl } from '@stepwire/lib-common';

/** The path that a `destination` names. Anything else, such as a URL that is not `file:`, gives `undefined`. */
export function pathOf(destination: unknown): string | undefined {
  if (!isUrl(destination) && typeof destination !== 'string') return undefined;
  let path = String(destination);
  // A scheme needs at least two letters here, because one letter is a Windows drive.
  if (isUrl(destination) || /^(?:file:\/|[a-z][a-z\d+.-]+:\/\/)/i.test(path)) {
    try {
      path = fileURLToPath(path);
    } catch {
      return undefined;
    }
  }
  return /^[^\0]+$/.test(path) ? path : undefined;
}
