import { StepwireError } from '@stepwire/core';
import type { Login } from './credentials';

/** One character for each UTF-8 byte, as `btoa` takes them. */
function binary(text: string): string {
  return Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte)).join('');
}

/** RFC 7617, in UTF-8. */
export function basic([user, password]: Login): string {
  if (user.includes(':'))
    throw new StepwireError('INVALID_OPTION', 'a user name for basic auth cannot contain a colon');
  return `Basic ${btoa(binary(`${user}:${password}`))}`;
}

/** Splits a normalised URL into itself without credentials, and the `authorization` value that they stand for. */
export function takeUserinfo(url: string): { url: string; authorization: string } | undefined {
  const [match, scheme, userinfo] = /^(https?:\/\/)([^/?#]*)@/.exec(url) ?? [];
  if (match === undefined || userinfo === undefined) return undefined;
  // Decoded as bytes, so that a lone % or an escape that is not UTF-8 is sent as it was meant.
  const bytes = binary(userinfo).replace(/%([\da-f]{2})/gi, (_escape, hex: string) =>
    String.fromCharCode(Number.parseInt(hex, 16)),
  );
  return {
    url: scheme + url.slice(match.length),
    authorization: `Basic ${btoa(userinfo.includes(':') ? bytes : `${bytes}:`)}`,
  };
}
