import { StepwireError } from '@stepwire/core';

/** Refuses, since a page cannot read files. */
export function findLogin(): never {
  throw new StepwireError(
    'INVALID_OPTION',
    'auth.netrc needs Node, since a browser cannot read the file; use auth.basic',
  );
}
