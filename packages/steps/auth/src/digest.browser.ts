import { StepwireError } from '@stepwire/core';

/** Refuses, since the browser takes the challenge for its own login prompt. */
export function sendWithDigest(): never {
  throw new StepwireError('INVALID_OPTION', 'auth.digest needs Node, since a browser answers Digest challenges itself');
}
