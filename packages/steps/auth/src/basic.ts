import { StepwireError } from '@stepwire/core';
import { splitCredentials } from '@stepwire/lib-common';
import type { Login } from './credentials';

/** One character for each UTF-8 byte, as `btoa` takes them. */
function binary(text: string): string {
  return Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte)).join('');
}

/** The `authorization` value for Basic (RFC 7617), in UTF-8. */
export function basic([user, password]: Login): string {
  if (user.includes(':'))
    throw new StepwireError('INVALID_OPTION', 'a user name for basic auth cannot contain a colon');
  return `Basic ${btoa(binary(`${user}:${password}`))}`;
}

/** Splits a normalised URL into itself without credentials, and the `authorization` value that they stand for. */
export function takeUserinfo(href: string): { url: string; authorization: string } | undefined {
  const { url, login } = splitCredentials(href);
  return login && { url, authorization: `Basic ${btoa(login.join(':'))}` };
}
